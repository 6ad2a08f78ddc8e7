# Results are plain lists, which hold all that their methods show.

tidy_numbers <- c("estimate", "se", "lower", "upper", "pvalue")

kept <- function(result) attr(result, "spilltest")

new_result <- function(answer, kind, labels) {
  as_broom_has_it <- function(columns) {
    frame <- frame_from_python(columns, tidy_numbers)
    in_r <- function(parts) {
      known <- labels[term_key(parts)]
      paste(ifelse(is.na(known), parts, known), collapse = ":")
    }
    data.frame(
      term = vapply(strsplit(frame$term, ":", fixed = TRUE), in_r, character(1)),
      estimate = frame$estimate,
      std.error = frame$se,
      statistic = frame$estimate / frame$se,
      p.value = frame$pvalue,
      conf.low = frame$lower,
      conf.high = frame$upper,
      reason = as.character(frame$reason)
    )
  }
  outputs <- c(answer[c("json", "text", "details", "picture")], list(
    kind = kind,
    tidy = as_broom_has_it(answer$tidy),
    terms = if (!is.null(answer$terms)) as_broom_has_it(answer$terms),
    frame = frame_from_python(answer$frame)
  ))
  classes <- c(paste0("spilltest_", kind), "spilltest")
  structure(with_infinities(answer$fields), spilltest = outputs, class = classes)
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' Print, draw and tabulate a result
#'
#' A result is a list that has the fields of the Python result. It can be saved with [saveRDS()],
#' and these methods then work without Python, except for `plot()` with further arguments.
#'
#' @param x,object A result.
#' @param terms For a test, `TRUE` gives the regression with the exposures added, which is the
#'   column that a paper prints. `FALSE` gives the exposures' slopes with the guards.
#' @param conf.level It must be the result's own level, or the intervals are left out.
#' @param file A file to save the picture to, such as a .pdf.
#' @param ... For `plot()`, the options of the Python method, such as `labels` and `kind`.
#' @return `tidy()`, `glance()` and `as.data.frame()` give data frames. The last has the rows of the
#'   result's CSV file.
#' @examples
#' found <- s_test(score ~ baseline | school, synthetic_pupils(), peers_groups(~team), ~baseline)
#' summary(found)
#' tidy(found)
#' glance(found)
#' plot(found)
#' @name results
#' @export
print.spilltest <- function(x, ...) {
  cat(kept(x)$text, "\n", sep = "")
  invisible(x)
}

#' @rdname results
#' @export
summary.spilltest <- function(object, ...) {
  attr(object, "spilltest")$text <- kept(object)$details
  object
}

#' @rdname results
#' @importFrom stats nobs
#' @export
nobs.spilltest <- function(object, ...) {
  if (kept(object)$kind != "balance") {
    return(common_field(object, "n"))
  }
  max(vapply(object$attributes, `[[`, numeric(1), "n"))
}

#' @rdname results
#' @export
as.data.frame.spilltest <- function(x, ...) kept(x)$frame

# A comparison of designs keeps its fields in each plan.
common_field <- function(result, name) result[[name]] %or% result[[1]][[name]]

#' @rdname results
#' @export
tidy.spilltest <- function(x, terms = TRUE, conf.level = NULL, ...) { # nolint: object_name.
  frame <- if (terms && NROW(kept(x)$terms) > 0) kept(x)$terms else kept(x)$tidy
  level <- 1 - common_field(x, "alpha")
  if (!is.null(conf.level) && !isTRUE(all.equal(conf.level, level))) {
    warning("The intervals have the level ", level, ". Pass `alpha` for others.", call. = FALSE)
    frame[c("conf.low", "conf.high")] <- NA_real_
  }
  frame
}

#' @rdname results
#' @export
glance.spilltest <- function(x, ...) {
  figures <- list(nobs = nobs(x), clusters = x[["clusters"]])
  if (kept(x)$kind == "result") figures$s.test.p.value <- x[["pvalue"]] %or% NA_real_
  if (kept(x)$kind == "balance") figures$p.value <- x[["pvalue"]] %or% NA_real_
  figures$comparison.mean <- x[["comparison_mean"]]
  data.frame(Filter(Negate(is.null), figures))
}

#' @rdname results
#' @export
plot.spilltest <- function(x, file = NULL, ...) {
  picture <- kept(x)$picture
  if (!is.null(file) || ...length() > 0) {
    picture <- call_python("plot", list(result = x, path = file, ...))
  }
  if (!is.null(picture$reason)) refuse(picture$reason)
  if (is.null(file)) draw_pixels(picture)
  invisible(x)
}

draw_pixels <- function(picture) {
  height <- picture$size[[1]]
  width <- picture$size[[2]]
  colours <- matrix(as.integer(memDecompress(picture$pixels, "gzip")), ncol = 3, byrow = TRUE)
  pixels <- matrix(grDevices::rgb(colours, maxColorValue = 255), height, byrow = TRUE)
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, width), c(0, height), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(grDevices::as.raster(pixels), 0, 0, width, height)
}
