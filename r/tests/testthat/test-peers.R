on_peers <- function(peers) {
  paste0("found = st.s_test('y ~ x + z', data, ", peers, ", attributes='x')")
}
tested <- function(peers, data = people) { # nolint: object_usage.
  s_test(y ~ x + z, data, peers, ~x)
}

set.seed(2)
links <- data.frame(source = rep(people$id, 3), target = sample(people$id, 720, TRUE))
links <- unique(links[links$source != links$target & links$source != people$id[[1]], ])
links$strength <- runif(nrow(links))
ids <- as.character(sort(people$id))
weights <- matrix(0, 240, 240, dimnames = list(ids, ids))
weights[cbind(as.character(links$source), as.character(links$target))] <- links$strength

test_that("groups give Python's numbers", {
  expect_as_in_python(tested(teams), on_peers("st.Peers.from_groups(data, 'team')"), data = people)
  expect_as_in_python(
    tested(list(team = teams, kind = peers_groups(~ school + kind, aggregate = "sum"))),
    on_peers(paste(
      "{'team': st.Peers.from_groups(data, 'team'),",
      "'kind': st.Peers.from_groups(data, ['school', 'kind'], aggregate='sum')}"
    )),
    data = people
  )
})

test_that("every form of a network gives Python's numbers, in any order", {
  code <- on_peers("st.Peers.from_edges(data, links, id='id', weight='strength')")
  expected <- in_python(code, data = people, links = links)
  listw <- suppressWarnings(spdep::mat2listw(weights, style = "W", zero.policy = TRUE))
  graph <- igraph::graph_from_data_frame(stats::setNames(links, c("from", "to", "weight")))
  forms <- list(weights, weights[, rev(ids)], Matrix::Matrix(weights, sparse = TRUE), listw, graph)
  for (form in forms) {
    expect_equal(figures_of(tested(peers_network(form, ~id))), expected, tolerance = 1e-6)
  }
  expect_equal(figures_of(tested(peers_network(links, ~id, weight = ~strength))), expected)

  named <- people
  rownames(named) <- people$id
  expect_equal(figures_of(tested(peers_network(weights), named)), expected, tolerance = 1e-6)
  expect_as_in_python(
    tested(peers_network(listw$neighbours, ~id)),
    on_peers("st.Peers.from_edges(data, links, id='id')"),
    data = people, links = links
  )
})

test_that("a network whose names do not align is refused", {
  expect_error(tested(peers_network(weights)), "row names are not", class = "spilltest_error")
  expect_error(peers_network(unname(weights)), "no names")
  expect_error(peers_network(igraph::make_ring(240)), "no names")
  strangers <- transform(people, id = id + 5000)
  expect_error(tested(peers_network(weights, ~id), strangers), class = "spilltest_error")
  expect_error(tested(peers_network(links, ~id), strangers), class = "spilltest_error")
  colnames(weights)[[1]] <- "other"
  expect_error(peers_network(weights), "different names")
})

test_that("coordinates and sf points give Python's numbers", {
  places <- "data, ['east', 'north']"
  nearest <- sprintf("st.Peers.from_coordinates(%s, k=4)", places)
  planar <- in_python(on_peers(nearest), data = people)
  expect_equal(figures_of(tested(peers_near(~ east + north, k = 4))), planar)
  points <- sf::st_as_sf(people, coords = c("east", "north"))
  expect_equal(figures_of(tested(peers_near(k = 4), points)), planar)

  on_globe <- sprintf("st.Peers.rings(%s, [8, 14], metric='great-circle')", places)
  expected <- in_python(on_peers(on_globe), data = people)
  points <- sf::st_set_crs(points, 4326)
  raised <- sf::st_as_sf(cbind(people, up = 0), coords = c("east", "north", "up"), crs = 4979)
  in_grads <- sf::st_transform(points, 4807)
  geocentric <- sf::st_transform(raised, 4978)
  for (table in list(points, in_grads, geocentric)) {
    found <- tested(peers_near(rings = c(8, 14)), table)
    expect_equal(figures_of(found), expected, tolerance = 1e-6)
  }
  expect_error(tested(peers_near(k = 4), sf::st_buffer(points, 10)), "st_centroid")
})

test_that("peers are built from the table of each call", {
  some <- people[people$school > 1, ][200:1, ]
  code <- on_peers("st.Peers.from_groups(data, 'team')")
  expect_as_in_python(tested(teams, some), code, data = some)
})
