# What `make test-r` installs.
channels: [conda-forge, nodefaults]
dependencies:
  - r-base=4.5
  - r-bit64
  - r-broom
  - r-fixest
  - r-generics
  - r-haven
  - r-igraph
  - r-lintr
  - r-matrix
  - r-modelsummary
  - r-reticulate
  - r-roxygen2
  - r-sf
  - r-spdep
  - r-testthat
