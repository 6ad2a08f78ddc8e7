library(testthat)
library(spilltest)

test_check("spilltest")
