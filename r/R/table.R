table_formats <- c(tex = "latex", html = "html", csv = "csv", txt = "text")

#' Set results side by side
#'
#' @param results A result of [s_test()], [spill_impacts()] or [spill_multiplier()], or a list of
#'   them, whose names head the columns.
#' @param file A .tex, .html, .csv or .txt file to write the table to.
#' @param caption,label The caption and the key of the LaTeX table.
#' @param ... The options of the Python function: `labels = c(score = "Test score")`,
#'   `uncertainty = "se"`, `stars`, `fixed_effects`, `terms`, `parts`, `tests` and `adjust`.
#' @return A list with the table as `text`, `latex`, `html` and `csv`. It prints as text.
#' @examples
#' pupils <- synthetic_pupils()
#' short <- s_test(score ~ baseline, pupils, peers_groups(~team), ~baseline)
#' long <- s_test(score ~ baseline + girl | school, pupils, peers_groups(~team), ~baseline)
#' spill_table(list(Short = short, Long = long), uncertainty = "se", terms = TRUE)
#' @export
spill_table <- function(results, file = NULL, caption = NULL, label = NULL, ...) {
  if (inherits(results, "spilltest")) results <- list(results)
  if (!is.list(results) || !all(vapply(results, inherits, logical(1), "spilltest"))) {
    refuse("spill_table() takes results of this package. For a mix of packages use modelsummary.")
  }
  if (anyDuplicated(names(results))) refuse("Give each result a name of its own, or none a name.")
  format <- table_formats[tolower(tools::file_ext(file %or% ".txt"))]
  if (is.na(format)) refuse("The file must end in .tex, .html, .csv or .txt.")

  writing <- list(caption = caption, label = label)
  table <- call_python("table", list(results = results, writing = writing, ...))
  table <- structure(table, class = "spilltest_table")
  if (is.null(file)) {
    return(table)
  }
  writeLines(enc2utf8(table[[format]]), file, sep = "", useBytes = TRUE)
  invisible(table)
}

#' @export
print.spilltest_table <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}
