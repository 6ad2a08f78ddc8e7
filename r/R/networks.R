# Reading the networks and the points of other packages.

row_names_as_ids <- function(scope, units) {
  names <- rownames(scope$original)
  if (!setequal(names, unlist(units))) {
    refuse("The table's row names are not the network's units. Name the column of ids with `id`.")
  }
  add_column(scope, "row name", names)
}

links_of_graph <- function(graph) {
  units <- igraph::vertex_attr(graph, "name")
  if (is.null(units)) refuse("The graph's vertices have no names. Set V(graph)$name to the ids.")
  ends <- igraph::as_edgelist(graph)
  edges <- data.frame(source = ends[, 1], target = ends[, 2])
  edges$weight <- igraph::edge_attr(graph, "weight")
  weight <- if (igraph::is_weighted(graph)) "weight"
  list(edges = edges, weight = weight, directed = igraph::is_directed(graph), units = units)
}

# Spdep marks a region without neighbours by a single 0.
entries_of_neighbours <- function(neighbours, weights = NULL) {
  targets <- lapply(unclass(neighbours), function(one) one[one > 0])
  list(
    labels = attr(neighbours, "region.id"),
    rows = rep(seq_along(targets), lengths(targets)),
    columns = unlist(targets),
    weights = unlist(weights) %or% rep(1, sum(lengths(targets)))
  )
}

entries_of_matrix <- function(weights) {
  if (nrow(weights) != ncol(weights)) refuse("A matrix of weights must be square.")
  if (anyNA(weights)) refuse("The matrix of weights has missing values. Set them to 0.")
  labels <- rownames(weights) %or% colnames(weights)
  of_columns <- colnames(weights) %or% labels
  if (!setequal(labels, of_columns)) refuse("The matrix's rows and columns have different names.")
  locate <- if (isS4(weights)) Matrix::which else which
  places <- unname(locate(weights != 0, arr.ind = TRUE))
  list(
    labels = labels,
    rows = places[, 1],
    columns = match(of_columns, labels)[places[, 2]],
    weights = as.numeric(weights[places])
  )
}

weights_by_name <- function(links) {
  entries <- if (inherits(links, "listw")) {
    entries_of_neighbours(links$neighbours, links$weights)
  } else if (inherits(links, "nb")) {
    entries_of_neighbours(links)
  } else if (is.matrix(links) || inherits(links, "Matrix")) {
    entries_of_matrix(links)
  } else {
    refuse("Links of the class ", class(links)[[1]], " are not known. See ?peers_network.")
  }
  if (is.null(entries$labels)) refuse("The network's units have no names. Give them the ids.")
  matrix <- built(
    "matrix",
    rows = as_sequence(entries$rows), columns = as_sequence(entries$columns),
    weights = as_sequence(entries$weights), size = length(entries$labels)
  )
  list(matrix = matrix, labels = as_sequence(as.character(entries$labels)))
}

points_of <- function(scope) {
  if (!inherits(scope$original, "sf")) refuse("Name the coordinates, or pass a table of sf points.")
  points <- sf::st_geometry(scope$original)
  if (!all(sf::st_geometry_type(points) == "POINT")) {
    refuse("The geometry is not made of points. Take its st_centroid(), or use spdep's poly2nb().")
  }
  is_geocentric <- grepl("^GEO(DCRS|CCS).*geocentric", sf::st_crs(points)$wkt)
  is_on_the_globe <- isTRUE(sf::st_is_longlat(points)) || is_geocentric
  if (is_on_the_globe) points <- sf::st_transform(points, "OGC:CRS84")
  places <- unname(sf::st_coordinates(points))
  names <- c(add_column(scope, "sf x", places[, 1]), add_column(scope, "sf y", places[, 2]))
  list(coordinates = names, metric = if (is_on_the_globe) "great-circle")
}
