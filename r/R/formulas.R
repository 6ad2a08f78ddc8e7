# Rewriting a formula of fixest, and the one-sided formulas that name columns.

term_operators <- c("+", "-", "*", "/", ":", "(", "%in%")

split_on <- function(expression, operator) {
  if (function_of(expression) != operator || length(expression) != 3) {
    return(list(expression))
  }
  c(split_on(expression[[2]], operator), split_on(expression[[3]], operator))
}

# In fixest every power among the regressors is arithmetic, as if it stood in I().
with_protected_powers <- function(expression) {
  if (function_of(expression) == "^") {
    return(call("I", expression))
  }
  if (function_of(expression) %in% term_operators) {
    expression[-1] <- lapply(arguments_of(expression), with_protected_powers)
  }
  expression
}

# Finds a term by the name that the library gives it, which has other spaces and no backticks.
term_key <- function(text) gsub("[` ]", "", text)

variable_for <- function(expression, scope, env) {
  category <- category_for(expression, scope, env)
  if (!is.null(category)) {
    return(category)
  }
  is_wrapped <- function_of(expression) == "I"
  text <- rewritten(if (is_wrapped) expression[[2]] else expression, scope, env)
  if (is.null(text)) {
    return(vapply(columns_for(expression, scope, env), backticked, character(1)))
  }
  if (is.call(expression) && !function_of(expression) %in% c("peers", shared_functions)) {
    text <- paste0("I(", text, ")")
  }
  scope$labels[[term_key(text)]] <- label_of(expression)
  text
}

# R's own terms() does the algebra, so that Python sees only a sum of products.
side_for <- function(side, scope, env) {
  terms <- tryCatch(
    stats::terms(stats::as.formula(call("~", with_protected_powers(side))), keep.order = TRUE),
    error = function(error) refuse("Cannot read ", label_of(side), ": ", conditionMessage(error))
  )
  variables <- lapply(arguments_of(attr(terms, "variables")), variable_for, scope, env)
  products <- lapply(seq_along(attr(terms, "term.labels")), function(term) {
    factors <- variables[attr(terms, "factors")[, term] > 0]
    Reduce(function(left, right) outer(left, right, paste, sep = ":"), factors)
  })
  pieces <- c(if (attr(terms, "intercept") == 0) "0", unlist(products))
  if (length(pieces) == 0) "1" else paste(pieces, collapse = " + ")
}

# Fixed effects and clusters are sums of combinations, such as firm + year^sector.
groups_for <- function(side, scope, env) {
  name_of <- function(one) {
    if (function_of(one) %in% c("[", "[[")) {
      slope <- paste0("factor(", label_of(one[[2]]), "):", label_of(one[[3]]))
      refuse("Varying slopes are not absorbed. Add ", slope, " to the regressors.")
    }
    if (function_of(one) %in% c(term_operators, "|")) {
      refuse("Join fixed effects or clusters with + or ^, and not as in ", label_of(one), ".")
    }
    if (function_of(one) %in% c("factor", "as.factor") && length(one) == 2) one <- one[[2]]
    backticked(one_column_for(one, scope, env))
  }
  combination <- function(one) paste(vapply(split_on(one, "^"), name_of, ""), collapse = "^")
  paste(vapply(split_on(side, "+"), combination, ""), collapse = " + ")
}

require_one_regression <- function(formula) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("The formula must have two sides, as in y ~ x | school.")
  }
  calls_in <- function(one) if (is.call(one)) c(function_of(one), unlist(lapply(one, calls_in)))
  special <- intersect(calls_in(formula), only_in_fixest)
  if (length(special) > 0) {
    refuse("fixest's ", special[[1]], "() is not available. Make the columns in the table first.")
  }
  if (any(grepl("^\\.($|\\.)", all.vars(formula))) || function_of(formula[[2]]) == "c") {
    refuse("Write out one regression, without dots, macros or several outcomes.")
  }
}

formula_for <- function(formula, scope) {
  if (is.character(formula)) formula <- stats::as.formula(formula, globalenv())
  require_one_regression(formula)
  env <- environment(formula)
  # R reads y ~ x | d ~ z as (y ~ x | d) ~ z.
  has_instruments <- function_of(formula[[2]]) == "~"
  main <- if (has_instruments) formula[[2]] else formula
  parts <- split_on(main[[3]], "|")
  if (length(parts) > 2 + has_instruments || length(parts) < 1 + has_instruments) {
    refuse("A formula has the form y ~ x | fixed effects | endogenous ~ instruments.")
  }

  outcome <- main[[2]]
  if (function_of(outcome) %in% c(term_operators, "^")) outcome <- call("I", outcome)
  outcome <- variable_for(outcome, scope, env)
  if (length(outcome) > 1) refuse("The formula must have one outcome.")
  pieces <- paste(outcome, "~", side_for(parts[[1]], scope, env))
  if (length(parts) == 2 + has_instruments && !identical(parts[[2]], 0)) {
    pieces <- c(pieces, groups_for(parts[[2]], scope, env))
  }
  if (has_instruments) {
    sides <- vapply(list(parts[[length(parts)]], formula[[3]]), side_for, "", scope, env)
    pieces <- c(pieces, paste(sides, collapse = " ~ "))
  }
  paste(pieces, collapse = " | ")
}

# Applies `rewrite` to a one-sided formula. Anything else is already as the library takes it.
if_formula <- function(value, rewrite) {
  if (!inherits(value, "formula")) {
    return(value)
  }
  if (length(value) != 2) refuse("Write ", label_of(value), " with one side, as in ~x.")
  rewrite(value[[2]], environment(value))
}

names_for <- function(value, scope) {
  if_formula(value, function(side, env) {
    parts <- unlist(lapply(split_on(side, "+"), split_on, "^"))
    # A combination such as school^year names its columns, and a power such as x^2 is one.
    if (any(vapply(parts, is.numeric, logical(1)))) parts <- split_on(side, "+")
    unlist(lapply(parts, columns_for, scope, env))
  })
}

name_for <- function(value, scope) {
  if_formula(value, function(side, env) one_column_for(side, scope, env))
}

exposures_for <- function(value, scope) {
  if_formula(value, function(side, env) {
    exposure <- function(one) {
      if (is.name(one)) one_column_for(one, scope, env) else arithmetic_for(one, scope, env)
    }
    vapply(split_on(side, "+"), exposure, character(1))
  })
}

rows_for <- function(value, scope) {
  if (is.logical(value)) {
    return(built("mask", values = as.list(value & !is.na(value))))
  }
  if_formula(value, function(side, env) arithmetic_for(side, scope, env))
}

# As in fixest, the weights and the clusters can also be a vector with a value for each row.
is_row_by_row <- function(value, scope) is.atomic(value) && length(value) == nrow(scope$table)

weights_for <- function(value, scope) {
  if (is_row_by_row(value, scope)) add_column(scope, "weights", value) else name_for(value, scope)
}

cluster_for <- function(value, scope) {
  if (is_row_by_row(value, scope)) {
    return(backticked(add_column(scope, "clusters", value)))
  }
  if_formula(value, function(side, env) groups_for(side, scope, env))
}
