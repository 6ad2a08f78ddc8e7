# R CMD check asks four repositories for their index. `make test-r` gives it an empty one instead.
options(repos = sapply(c("CRAN", "BioCsoft", "BioCann", "BioCexp"), function(name) {
  paste0("file://", getwd())
}))
