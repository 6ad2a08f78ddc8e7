# Descriptions of the peers. Each is a function of the call's table, so none can go out of date.

new_peers <- function(description, build) {
  structure(list(description = description, build = build), class = "spill_peers")
}

#' @export
print.spill_peers <- function(x, ...) {
  cat("Peers:", x$description, "\n")
  invisible(x)
}

peers_for <- function(peers, scope) {
  if (is.null(peers) || inherits(peers, "spill_peers")) {
    return(if (!is.null(peers)) peers$build(scope))
  }
  are_peers <- is.list(peers) && all(vapply(peers, inherits, logical(1), "spill_peers"))
  if (!are_peers || is.null(names(peers)) || anyDuplicated(c("", names(peers)))) {
    refuse(
      "peers must come from peers_groups(), peers_network() or peers_near(), or be a list of ",
      "those in which each has a name of its own."
    )
  }
  lapply(peers, peers_for, scope)
}

#' Say who is whose peer
#'
#' These functions only describe the peers, which are built from the table of each call. Give that
#' call the whole table, and choose the rows to analyse with `sample`. Columns are named by a
#' one-sided formula or as text. A named list of such descriptions gives several networks.
#'
#' `peers_groups()` makes the members of each group one another's peers.
#'
#' `peers_network()` matches units by name, and never by position. The names are those in the
#' column `id` or, without that, the table's row names, which must then be exactly the network's.
#'
#' `peers_near()` finds neighbours in space. Distances are in kilometres if the coordinates are
#' degrees, and otherwise in the units of the coordinates.
#'
#' @param group The columns that together define a group.
#' @param unit,id The columns that identify a unit.
#' @param period In a panel, the column of the periods. Peers are found within each.
#' @param aggregate Whether an exposure is the `"mean"` or the `"sum"` of the peers' values. A mean
#'   scales each unit's weights to add up to one.
#' @param links A data frame with a row for each link, an `nb` or `listw` of spdep, an igraph, or
#'   a square matrix with row names, in which row i holds the weights of i's peers.
#' @param source,target,weight The columns of a data frame of links. The target is the peer.
#' @param directed `FALSE` makes each link of a data frame hold in both directions.
#' @param coordinates The coordinate columns, with longitude first. A table of sf points needs none.
#' @param k,radius,rings Give one: the number of nearest neighbours, the greatest distance, or the
#'   outer distances of several rings.
#' @param ... `metric = "great-circle"` for columns of degrees, and `decay` and `bandwidth` for
#'   weights that fall with distance, as in the Python library.
#' @return A description of the peers.
#' @examples
#' pupils <- synthetic_pupils()
#' s_test(score ~ baseline | school, pupils, peers_groups(~team), attributes = ~baseline)
#'
#' friends <- data.frame(source = pupils$pupil, target = rev(pupils$pupil))
#' networks <- list(team = peers_groups(~team), friend = peers_network(friends, id = ~pupil))
#' s_test(score ~ baseline | school, pupils, networks, attributes = ~baseline)
#' @name peers
#' @export
peers_groups <- function(group, unit = NULL, period = NULL, aggregate = "mean") {
  options <- list(group = group, unit = unit, period = period)
  new_peers(paste("the groups", label_of(group)), function(scope) {
    do.call(built, c("from_groups", lapply(options, names_for, scope), aggregate = aggregate))
  })
}

#' @rdname peers
#' @export
peers_network <- function(links, id = NULL, source = "source", target = "target", weight = NULL,
                          directed = TRUE, period = NULL, aggregate = "mean") {
  shared <- list(period = period, aggregate = aggregate)
  network <- if (is.data.frame(links)) {
    of_links <- new_scope(links)
    columns <- lapply(list(source = source, target = target, weight = weight), names_for, of_links)
    c("from_edges", columns, list(edges = of_links$table, directed = directed))
  } else if (inherits(links, "igraph")) {
    c("from_edges", links_of_graph(links))
  } else {
    c("from_matrix", weights_by_name(links))
  }
  force(id)
  new_peers(paste("the links of this", class(links)[[1]]), function(scope) {
    ids <- names_for(id, scope) %or% row_names_as_ids(scope, network$labels %or% network$units)
    options <- c(lapply(shared, names_for, scope), list(id = ids))
    do.call(built, c(network[names(network) != "units"], options))
  })
}

#' @rdname peers
#' @export
peers_near <- function(coordinates = NULL, k = NULL, radius = NULL, rings = NULL, id = NULL,
                       period = NULL, aggregate = "mean", ...) {
  if (is.null(k) + is.null(radius) + is.null(rings) != 2) refuse("Give one of k, radius and rings.")
  if (inherits(radius %or% rings, "units")) refuse("Give the distances as plain numbers.")
  columns <- list(coordinates = coordinates, id = id, period = period)
  options <- list(k = k, radius = radius, aggregate = aggregate, ...)
  if (!is.null(rings)) options$distances <- as.list(rings)
  new_peers("the neighbours in space", function(scope) {
    places <- lapply(columns, names_for, scope)
    if (is.null(coordinates)) places <- c(places[-1], points_of(scope))
    builder <- if (is.null(rings)) "from_coordinates" else "rings"
    do.call(built, c(builder, utils::modifyList(options, places)))
  })
}
