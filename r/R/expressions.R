# Expressions in a table's columns.
#
# Plain arithmetic is rewritten for Python, so that the library knows which columns it depends on,
# and can compute it anew when a treatment is redrawn. R evaluates anything else into a new column.

infix <- c(
  "+" = "+", "-" = "-", "*" = "*", "/" = "/", "^" = "**", "&" = "&", "|" = "|",
  "==" = "==", "!=" = "!=", "<" = "<", "<=" = "<=", ">" = ">", ">=" = ">="
)
shared_functions <- c("abs", "exp", "expm1", "log", "log10", "log1p", "sqrt", "floor")
only_in_fixest <- c("l", "f", "d", "sw", "sw0", "csw", "csw0", "mvsw", "sunab", "offset")

# A scope holds the table while columns are added to it. `assigned` names the treatment's columns.
new_scope <- function(data, assigned = NULL) {
  scope <- new.env()
  scope$original <- data
  scope$table <- as_plain_table(data)
  scope$assigned <- assigned
  scope$labels <- character()
  scope
}

label_of <- function(expression) deparse1(expression, backtick = !is.name(expression))

function_of <- function(expression) {
  if (is.call(expression) && is.name(expression[[1]])) as.character(expression[[1]]) else ""
}

arguments_of <- function(expression) as.list(expression)[-1]

backticked <- function(name) {
  if (grepl("`", name, fixed = TRUE)) refuse("Rename the column ", name, ", which has a backtick.")
  paste0("`", name, "`")
}

is_column <- function(expression, scope) {
  is.name(expression) && as.character(expression) %in% names(scope$table)
}

is_category <- function(values) is.factor(values) || is.character(values)

is_plain_number <- function(values) {
  has_plain_class <- !is.object(values) || inherits(values, c("haven_labelled", "integer64"))
  has_plain_class && !is.matrix(values) && typeof(values) %in% c("logical", "integer", "double")
}

# Haven keeps the missing codes of SPSS as numbers, which only its is.na() knows of.
without_missing_codes <- function(values) {
  if (!inherits(values, "haven_labelled")) {
    return(values)
  }
  bare <- as.vector(unclass(values))
  limits <- attr(values, "na_range") %or% c(Inf, -Inf)
  is_in_range <- is.numeric(bare) & bare >= limits[[1]] & bare <= limits[[2]]
  replace(bare, which(bare %in% attr(values, "na_values") | is_in_range), NA)
}

evaluated <- function(expression, scope, env) {
  used <- intersect(all.vars(expression), names(scope$table))
  tryCatch(
    eval(expression, lapply(scope$table[used], without_missing_codes), env),
    error = function(error) {
      refuse("Cannot evaluate ", label_of(expression), ": ", conditionMessage(error))
    }
  )
}

add_column <- function(scope, name, values) {
  name <- gsub("`", "", name, fixed = TRUE)
  if (length(values) != nrow(scope$table) || is.list(values)) {
    refuse(name, " does not give one value for each row of the table.")
  }
  if (name %in% names(scope$table) && !identical(scope$table[[name]], values)) {
    name <- utils::tail(make.unique(c(names(scope$table), name)), 1)
  }
  scope$table[[name]] <- values
  name
}

# Returns the names of the columns that hold the expression. A matrix, as from poly(), has several.
columns_for <- function(expression, scope, env) {
  label <- label_of(expression)
  # The library suggests a name if a column is misspelt.
  if (is.name(expression) && !is_column(expression, scope)) {
    if (NROW(get0(label, env)) != nrow(scope$table)) {
      return(label)
    }
  } else if (is.name(expression) && !is.matrix(scope$table[[label]])) {
    return(label)
  }
  if (any(all.vars(expression) %in% scope$assigned) || "peers" %in% all.names(expression)) {
    refuse(label, " depends on the treatment or on peers(), so it must be plain arithmetic.")
  }
  values <- evaluated(expression, scope, env)
  if (!is.matrix(values)) {
    return(add_column(scope, label, values))
  }
  endings <- if (ncol(values) == 1) "" else colnames(values) %or% seq_len(ncol(values))
  add <- function(at) add_column(scope, paste0(label, endings[[at]]), as.vector(values[, at]))
  vapply(seq_len(ncol(values)), add, character(1))
}

one_column_for <- function(expression, scope, env) {
  names <- columns_for(expression, scope, env)
  if (length(names) > 1) refuse(label_of(expression), " has several columns, and one is needed.")
  names
}

literal <- function(value) {
  if (is.character(value)) {
    return(encodeString(enc2utf8(value), quote = "\""))
  }
  if (is.logical(value)) {
    return(ifelse(value, "True", "False"))
  }
  ifelse(as.numeric(as.character(value)) == value, as.character(value), sprintf("%.17g", value))
}

# Returns the value of an expression that uses no column, if it is a plain vector.
constant_in <- function(expression, scope, env) {
  variables <- all.vars(expression)
  if (any(variables %in% names(scope$table)) || !all(vapply(variables, exists, TRUE, env))) {
    return(NULL)
  }
  value <- evaluated(expression, scope, env)
  if (is.atomic(value) && !is.object(value) && !anyNA(value)) value
}

# Each function from here on returns NULL for an expression that Python would read differently.
comparison_with_values <- function(expression, scope, env) {
  operator <- function_of(expression)
  if (!operator %in% c("==", "!=", "%in%") || !is_column(expression[[2]], scope)) {
    return(NULL)
  }
  name <- as.character(expression[[2]])
  column <- scope$table[[name]]
  values <- constant_in(expression[[3]], scope, env)
  are_alike <- if (is.character(values)) is_category(column) else is_plain_number(column)
  if (length(values) == 0 || !are_alike) {
    return(NULL)
  }
  if (operator != "%in%") {
    return(if (length(values) == 1) paste(backticked(name), operator, literal(values)))
  }
  # In R a missing value is in no set, and its row is kept.
  sprintf("(%1$s.notna() & %1$s.isin([%2$s]))", backticked(name), toString(literal(values)))
}

peers_call <- function(expression, scope, env) {
  arguments <- arguments_of(expression)
  inner <- category_for(arguments[[1]], scope, env) %or% arithmetic_for(arguments[[1]], scope, env)
  network <- vapply(arguments[-1], function(one) literal(as.character(one)), character(1))
  paste0("peers(", toString(c(inner, network)), ")")
}

operation <- function(expression, scope, env) {
  name <- function_of(expression)
  operands <- arguments_of(expression)
  if (!name %in% c(names(infix), shared_functions, "(", "I", "!")) {
    return(NULL)
  }
  parts <- lapply(operands, rewritten, scope, env)
  if (any(vapply(parts, is.null, logical(1)))) {
    return(NULL)
  }
  if (length(parts) == 2) {
    return(if (name %in% names(infix)) paste(parts[[1]], infix[[name]], parts[[2]]))
  }
  template <- switch(name, "(" = , I = "(%s)", "!" = "(not (%s))", "-" = "-%s", "+" = "%s", NULL)
  sprintf(template %or% paste0(name, "(%s)"), parts[[1]])
}

rewritten <- function(expression, scope, env) {
  if (is_column(expression, scope)) {
    name <- as.character(expression)
    return(if (is_plain_number(scope$table[[name]])) backticked(name))
  }
  if (function_of(expression) == "peers") {
    return(peers_call(expression, scope, env))
  }
  if (function_of(expression) == "is.na" && is_column(expression[[2]], scope)) {
    return(paste0(backticked(as.character(expression[[2]])), ".isna()"))
  }
  value <- constant_in(expression, scope, env)
  if (length(value) == 1 && !is.character(value)) {
    return(if (value < 0) paste0("(", literal(value), ")") else literal(value))
  }
  comparison_with_values(expression, scope, env) %or% operation(expression, scope, env)
}

arithmetic_for <- function(expression, scope, env) {
  rewritten(expression, scope, env) %or% backticked(one_column_for(expression, scope, env))
}

# Returns C(column) for factor(column) and for fixest's i(column).
category_for <- function(expression, scope, env) {
  name <- function_of(expression)
  if (name == "i" && length(expression) == 3 && identical(names(expression)[[3]], "ref")) {
    base <- as.character(evaluated(expression[[3]], scope, env))
    if (length(base) == 1) {
      levelled <- bquote(stats::relevel(factor(.(expression[[2]])), .(base)))
      return(backticked(one_column_for(levelled, scope, env)))
    }
  }
  if (name %in% c("factor", "as.factor", "i") && length(expression) == 2) {
    return(paste0("C(", backticked(one_column_for(expression[[2]], scope, env)), ")"))
  }
  if (name == "i") refuse("Write ", label_of(expression), " with factor() and the operator `:`.")
  NULL
}
