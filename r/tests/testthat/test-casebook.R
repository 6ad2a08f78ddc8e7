published <- function(file) {
  path <- file.path(Sys.getenv("SPILLTEST_SAMPLES"), file)
  testthat::skip_if_not(file.exists(path), paste("SPILLTEST_SAMPLES has no", file))
  utils::read.csv(path)
}

test_that("PROGRESA comes back", {
  children <- published("progresa/children.csv")
  children$grant <- with(children, programme_village * poor * (year > 1997))
  villages <- peers_groups(~village, period = ~year)
  found <- spill_impacts(enrolled ~ grant + poor | village + year, children, villages, ~grant)
  expect_equal(found$plain$total$estimate, 0.070696, tolerance = 1e-5)
  expect_as_in_python(found, c(
    "peers = st.Peers.from_groups(data, 'village', period='year')",
    "found = st.impacts('enrolled ~ grant + poor | village + year', data, peers, treatment='grant')"
  ), data = children)
})

test_that("spatial 2SLS on Columbus comes back", {
  areas <- published("columbus/areas.csv")
  links <- published("columbus/links.csv")
  expect_warning(
    found <- spill_multiplier(
      CRIME ~ INC + HOVAL, areas, peers_network(links, ~id),
      instruments = ~ peers(INC) + peers(HOVAL) + peers(peers(INC)) + peers(peers(HOVAL)),
      cluster = NULL, guards = FALSE
    ),
    "resemble each other"
  )
  expect_equal(found$coefficient$estimate, 0.454567, tolerance = 1e-5)
  expect_as_in_python(found, c(
    "lags = ['peers(INC)', 'peers(HOVAL)', 'peers(peers(INC))', 'peers(peers(HOVAL))']",
    "peers = st.Peers.from_edges(data, links, id='id')",
    "found = st.multiplier('CRIME ~ INC + HOVAL', data, peers, instruments=lags, cluster=None,",
    "    guards=False)"
  ), data = areas, links = links)
})
