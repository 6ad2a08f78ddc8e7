# The functions that users call.

# Options that name columns or describe a design. Any other goes to the library as it is.
rewriter_of <- function(option) {
  switch(option,
    formula = formula_for,
    peers = peers_for,
    attributes = , unit = names_for,
    treatment = , attribute = , period = , by = name_for,
    weights = weights_for,
    exposures = , exposure = , instruments = exposures_for,
    cluster = cluster_for,
    sample = , subset = rows_for,
    shuffle = , assign = assignment_for,
    shapes = shapes_for,
    function(value, scope) value
  )
}

estimate <- function(action, kind, data, arguments) {
  if (!all(nzchar(names(arguments)))) refuse("Give each option by its name, as in cluster = ~id.")
  names(arguments)[names(arguments) == "subset"] <- "sample"
  shuffled <- if (inherits(arguments[["shuffle"]], "spill_assignment")) arguments$shuffle$column
  redrawn <- if (!is.null(arguments[["assign"]])) arguments[["attribute"]]
  assigned <- lapply(list(arguments[["treatment"]], shuffled, redrawn), function(one) {
    if (inherits(one, "formula") && is.name(one[[2]])) all.vars(one) else if (is.character(one)) one
  })
  scope <- new_scope(data, unlist(assigned))

  rewrite <- function(value, option) rewriter_of(option)(value, scope)
  arguments <- Map(rewrite, arguments, names(arguments))
  new_result(call_python(action, c(arguments, list(data = scope$table))), kind, scope$labels)
}

#' Test for spillovers
#'
#' Fits the regression that would hold without spillovers, and tests whether peers' attributes or
#' outcomes predict its residuals in any shape.
#'
#' A formula means what it does in fixest. `peers(x)` is the peers' mean of x. Lags, stepwise terms,
#' macros, offsets and varying slopes are refused, and `i()` takes one variable and `ref`. A term
#' that involves the treatment must be plain arithmetic, `factor()` or an interaction.
#'
#' @param formula The regression without spillovers, as in `y ~ x | school | price ~ tax`.
#' @param data The whole table, with the units that are peers but are not in the sample.
#' @param peers Who is whose peer. See [peers].
#' @param attributes The columns whose values among a unit's peers may affect it, as in `~ a + b`.
#' @param ... Any other option of the Python function, by its name. Those that name columns take
#'   one-sided formulas: `cluster = ~ firm + year`, `weights = ~w`, `unit = ~id`, `period = ~year`,
#'   `by = ~type`, `exposures = ~share` and `instruments = ~ peers(z)`. `sample` or `subset` is a
#'   condition such as `~ age > 9`, or a logical vector. `cluster = NULL` makes each row a cluster.
#'   Others are `shuffle`, `guards`, `method`, `alpha`, `draws` and `seed`. R's own seed has no
#'   effect.
#' @return A result, with the Python result's fields, such as `pvalue` and `reject`. See [results].
#' @references Comola, Comunello and Gupta, "A Nonparametric Test for Cross-Unit Spillovers".
#' @examples
#' pupils <- synthetic_pupils()
#' found <- s_test(score ~ baseline + girl | school, pupils, peers_groups(~team),
#'   attributes = ~baseline
#' )
#' found
#' found$pvalue
#' @export
s_test <- function(formula, data, peers = NULL, attributes = NULL, ...) {
  arguments <- list(formula = formula, peers = peers, attributes = attributes, ...)
  estimate("s_test", "result", data, arguments)
}

#' Estimate the direct, spillover and total effects of a treatment
#'
#' Compares the treated, and the untreated who have treated peers, with the units that are neither.
#'
#' @inheritParams s_test
#' @param formula Your usual regression, as for [s_test()], with the treatment as a regressor.
#' @param treatment The column of the treatment. Leave it out if only an `exposure` is given.
#' @param treated,control The values that mark the two arms, if they need naming.
#' @param ... The options of [s_test()] on the sample and the clusters, and `exposure`, `reference`
#'   and `estimator`.
#' @return A result, with fields such as `total` and `spillover`. See [results].
#' @examples
#' found <- spill_impacts(score ~ girl | school, synthetic_pupils(), peers_groups(~team), ~girl)
#' found$total$estimate
#' tidy(found)
#' @export
spill_impacts <- function(formula, data, peers = NULL, treatment = NULL, ..., treated = NULL,
                          control = NULL) {
  arguments <- list(formula = formula, peers = peers, treatment = treatment, ...)
  estimate("impacts", "impacts", data, c(arguments, list(treated = treated, control = control)))
}

#' Estimate the effect of peers' outcomes, and the social multiplier
#'
#' @inheritParams s_test
#' @param ... The options of [s_test()] on the sample and the clusters, and `attributes` and
#'   `instruments`. Spatial 2SLS is `instruments = ~ peers(x) + peers(peers(x))`.
#' @return A result, with the fields `coefficient` and `multiplier`. See [results].
#' @examples
#' spill_multiplier(score ~ baseline + girl | school, synthetic_pupils(), peers_groups(~team))
#' @export
spill_multiplier <- function(formula, data, peers, ...) {
  estimate("multiplier", "multiplier", data, list(formula = formula, peers = peers, ...))
}

#' Find what a study can detect
#'
#' Simulates samples like the pilot, with spillovers of several shapes.
#'
#' @inheritParams s_test
#' @param attribute The column whose value among peers has the effect.
#' @param assign How that column is drawn anew in each sample: one of the [assignments], a function
#'   of the table that returns the column, or a named list of those to compare. A function keeps
#'   the whole simulation on one core.
#' @param ... `shapes`, which are names or functions on 0 to 1, `scales`, `target`, `height`,
#'   `replications`, and the options of [s_test()].
#' @return A plan. See [results].
#' @examples
#' spill_power(score ~ baseline | school, synthetic_pupils(), peers_groups(~team), ~baseline,
#'   shapes = "linear", scales = 1, replications = 40
#' )
#' @export
spill_power <- function(formula, data, peers, attribute, assign = NULL, ...) {
  arguments <- list(formula = formula, peers = peers, attribute = attribute, assign = assign, ...)
  estimate("power", "plan", data, arguments)
}

#' Test whether peers resemble each other more than a random assignment would make them
#'
#' @inheritParams s_test
#' @param attributes Columns that were fixed before the assignment.
#' @param shuffle How the groups or the treatment were assigned. See [spill_shuffle()].
#' @param ... `sample`, `alpha`, `draws` and `seed`.
#' @return A result, with the field `pvalue`. See [results].
#' @examples
#' spill_balance(synthetic_pupils(), peers_groups(~team), ~ baseline + girl,
#'   shuffle = spill_shuffle(~team, within = ~school), draws = 199
#' )
#' @export
spill_balance <- function(data, peers, attributes, shuffle, ...) {
  arguments <- list(peers = peers, attributes = attributes, shuffle = shuffle, ...)
  estimate("balance_test", "balance", data, arguments)
}

#' Make a synthetic table of pupils in teams
#'
#' These data are invented. Teammates' baseline scores affect a pupil's score.
#'
#' @param ... `seed`, and the other options of the Python function.
#' @return A data frame with a row for each pupil.
#' @examples
#' head(synthetic_pupils())
#' @export
synthetic_pupils <- function(...) {
  frame_from_python(call_python("synthetic_pupils", list(...)))
}
