# How a treatment or the groups were assigned, or will be.

new_assignment <- function(column, build) {
  structure(list(column = column, build = build), class = "spill_assignment")
}

#' Describe a random assignment
#'
#' `spill_shuffle()` says that a column was permuted at random. As `shuffle` in [s_test()] it gives
#' randomization inference. `spill_saturation()` divides clusters among shares, and then treats
#' that share of each. Either can be `assign` in [spill_power()].
#'
#' @param column The column that was assigned: the group that defines the peers, or a treatment.
#' @param within The columns of the strata.
#' @param unit The columns of the unit of assignment, if that has several rows.
#' @param cluster The columns of the clusters, such as villages.
#' @param shares The saturations, from 0 to 1.
#' @param probabilities The probability of each share. By default they are equal.
#' @param eligible A condition for the units that can be treated, as in `~ poor == 1`.
#' @return A description of the assignment.
#' @examples
#' s_test(score ~ baseline | school, synthetic_pupils(), peers_groups(~team),
#'   attributes = ~baseline, shuffle = spill_shuffle(~team, within = ~school), draws = 199
#' )
#' @name assignments
#' @export
spill_shuffle <- function(column, within = NULL, unit = NULL) {
  columns <- list(column = column, within = within, unit = unit)
  new_assignment(column, function(scope) {
    do.call(built, c("shuffle", lapply(columns, names_for, scope)))
  })
}

#' @rdname assignments
#' @export
spill_saturation <- function(cluster, shares, probabilities = NULL, within = NULL, unit = NULL,
                             eligible = NULL) {
  if (!is.null(probabilities) && length(probabilities) != length(shares)) {
    refuse("Give one probability for each share.")
  }
  columns <- list(cluster = cluster, within = within, unit = unit)
  numbers <- list(shares = as_sequence(shares))
  if (!is.null(probabilities)) numbers$probabilities <- as_sequence(probabilities)
  force(eligible)
  new_assignment(NULL, function(scope) {
    who <- list(eligible = rows_for(eligible, scope))
    do.call(built, c("saturation", lapply(columns, names_for, scope), numbers, who))
  })
}

assignment_for <- function(value, scope) {
  if (is.null(value) || inherits(value, "spill_assignment")) {
    return(if (!is.null(value)) value$build(scope))
  }
  if (is.function(value)) {
    draw <- function(seed) {
      set.seed(seed)
      values <- value(scope$original)
      if (length(values) != nrow(scope$table) || anyNA(values)) {
        refuse("The function `assign` must return a value for each row of the table.")
      }
      as.vector(values)
    }
    return(built("assignment", draw = draw))
  }
  if (!is.list(value) || is.null(names(value))) {
    refuse("An assignment comes from spill_shuffle() or spill_saturation(), or is a function.")
  }
  lapply(value, assignment_for, scope)
}

shapes_for <- function(value, scope) {
  if (is.function(value)) value <- list(own = value)
  shape <- function(one) if (is.function(one)) built("shape", `function` = one) else one
  if (is.list(value)) lapply(value, shape) else value
}
