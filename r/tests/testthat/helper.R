# The reference is the library itself, called in Python on a CSV file. That route shares none of
# the package's conversions.
in_python <- function(code, ...) {
  reticulate::py_run_string("import numpy as np, pandas as pd, spilltest as st")
  tables <- list(...)
  for (name in names(tables)) {
    path <- tempfile(fileext = ".csv")
    utils::write.csv(tables[[name]], path, row.names = FALSE, na = "")
    reticulate::py_run_string(sprintf("%s = pd.read_csv(r'%s')", name, path))
  }
  code <- paste0(paste(code, collapse = "\n"), "\nfigures = found.tidy()[['estimate', 'se']]")
  reticulate::py_run_string(code)
  reticulate::py_run_string("n = found.n if hasattr(found, 'n') else found.to_frame()['n'].max()")
  reticulate::py_eval(
    "[float(n), getattr(found, 'pvalue', 0.0), *figures.to_numpy().ravel('F').tolist()]"
  )
}

figures_of <- function(found) {
  frame <- tidy(found, terms = FALSE)
  c(nobs(found), found[["pvalue"]] %or% 0, frame$estimate, frame$std.error)
}

expect_as_in_python <- function(found, code, ...) {
  testthat::expect_equal(figures_of(found), in_python(code, ...), tolerance = 1e-6)
}

make_people <- function(n = 240) {
  set.seed(1)
  people <- data.frame(
    id = sample(1000L, n), team = rep(seq_len(n / 4), each = 4), school = rep(1:6, each = n / 6),
    x = rnorm(n), z = runif(n, 1, 3), d = rbinom(n, 1, 0.3), w = runif(n, 0.5, 2),
    kind = sample(c("a", "b", "c"), n, TRUE), east = runif(n), north = runif(n)
  )
  people$y <- people$x + people$d + 0.3 * ave(people$x, people$team) + rnorm(n)
  people
}

people <- make_people()
teams <- peers_groups(~team)
invisible(synthetic_pupils()) # This starts the package's Python before a test can start another.
