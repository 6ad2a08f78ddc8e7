# Turning R's values into those that reticulate passes without loss, and back.

`%or%` <- function(value, otherwise) if (is.null(value)) otherwise else value

# Describes an object that the Python end builds.
built <- function(builder, ...) c(list(.build = builder), Filter(Negate(is.null), list(...)))

as_plain_table <- function(data, what = "data") {
  if (!is.data.frame(data)) refuse(what, " must be a data frame, not ", class(data)[[1]], ".")
  columns <- Filter(function(column) !inherits(column, "sfc"), as.list(data))
  structure(columns, class = "data.frame", row.names = .set_row_names(nrow(data)))
}

# In R a text is a category even if it looks like a number, and R's own order decides the base.
texts_as_factors <- function(column) {
  if (!is.character(column) || is.matrix(column)) {
    return(column)
  }
  texts <- enc2utf8(as.vector(unclass(column)))
  structure(factor(replace(texts, is.na(column), NA)), label = attr(column, "label", exact = TRUE))
}

# Reticulate would turn an integer NA into a number, so a table goes through a file.
table_as_file <- function(table, folder) {
  # A column of lists cannot be a variable, and would draw a warning in every call.
  is_usable <- vapply(table, function(one) is.object(one) || is.atomic(one), logical(1))
  table <- table[is_usable]
  table[] <- lapply(table, texts_as_factors)
  path <- tempfile("table", folder, ".rds")
  saveRDS(table, path, compress = FALSE, version = 2)
  built("table", path = path)
}

result_as_file <- function(result, folder) {
  path <- tempfile("result", folder, ".json")
  writeLines(enc2utf8(kept(result)$json), path, useBytes = TRUE)
  built("saved", kind = kept(result)$kind, path = path)
}

for_python <- function(value, folder) {
  if (is.data.frame(value)) {
    return(table_as_file(value, folder))
  }
  if (inherits(value, "spilltest")) {
    return(result_as_file(value, folder))
  }
  if (is.list(value)) {
    return(lapply(value, for_python, folder))
  }
  if (is.function(value) || is.null(value)) {
    return(value)
  }
  if (is.factor(value)) value <- as.character(value)
  if (!is.atomic(value) || is.object(value) || anyNA(value)) {
    refuse("An option must be a plain number, text or logical value, and cannot be NA.")
  }
  if (is.null(names(value))) value else as.list(value)
}

frame_from_python <- function(columns, numbers = character()) {
  as_vector <- function(values, name) {
    if (is.list(values)) values <- unlist(lapply(values, `%or%`, NA))
    if (name %in% numbers) as.numeric(values) else values %or% character()
  }
  data.frame(Map(as_vector, columns, names(columns)), check.names = FALSE)
}

# JSON has no infinity, which the end of an interval can be.
with_infinities <- function(value, name = "") {
  if (is.list(value)) {
    value[] <- Map(with_infinities, value, names(value) %or% character(length(value)))
  } else if (name %in% c("lower", "upper") && is.character(value)) {
    value <- as.numeric(value)
  }
  value
}

# Reticulate turns a vector of length one into a single value.
as_sequence <- function(values) if (length(values) > 1) unname(values) else as.list(unname(values))
