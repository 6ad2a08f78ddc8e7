found <- s_test(y ~ x + z | school, people, teams, ~x)
groups <- "peers = st.Peers.from_groups(data, 'team')"

test_that("the other estimators give Python's numbers", {
  expect_as_in_python(
    spill_impacts(y ~ d + x, people, teams, ~d),
    c(groups, "found = st.impacts('y ~ d + x', data, peers, treatment='d')"),
    data = people
  )
  expect_as_in_python(
    spill_multiplier(y ~ x + z, people, teams, instruments = ~ peers(x)),
    c(groups, "found = st.multiplier('y ~ x + z', data, peers, instruments='peers(x)')"),
    data = people
  )
  expect_as_in_python(
    spill_balance(people, teams, ~ x + z, spill_shuffle(~team, ~school), draws = 99),
    c(groups, "found = st.balance_test(data, peers, ['x', 'z'], draws=99,",
      "    shuffle=st.Shuffle('team', 'school'))"),
    data = people
  )
  design <- spill_saturation(~team, c(0, 0.5), c(0.4, 0.6), eligible = ~ z > 1.2)
  expect_as_in_python(
    spill_power(y ~ d, people, teams, ~d, design, shapes = "linear", scales = 1, replications = 40),
    c(groups, "design = st.saturation('team', {0: 0.4, 0.5: 0.6}, eligible='z > 1.2')",
      "found = st.power('y ~ d', data, peers, attribute='d', assign=design, shapes='linear',",
      "    scales=1, replications=40)"),
    data = people
  )
})

test_that("R's functions can be designs and shapes, and leave R's random numbers alone", {
  designs <- list(coin = function(table) rbinom(nrow(table), 1, 0.3), fixed = spill_shuffle(~d))
  plan <- function(shapes) {
    spill_power(y ~ d, people, teams, ~d, designs, shapes = shapes, scales = 1, replications = 40)
  }
  before <- .Random.seed
  own <- plan(list(line = function(u) u))
  expect_identical(.Random.seed, before)
  expect_equal(tidy(own)$estimate, tidy(plan("linear"))$estimate)
  expect_equal(nobs(own), 240)
})

test_that("a saved result needs no Python", {
  saved <- tempfile(fileext = ".rds")
  saveRDS(found, saved)
  script <- c(
    "library(spilltest)", sprintf("found <- readRDS(%s)", deparse(saved)), "pdf(NULL)",
    "print(summary(found))", "plot(found)", "cat(nrow(tidy(found)), glance(found)$nobs, '')",
    "cat(reticulate::py_available())"
  )
  arguments <- c("-e", shQuote(paste(script, collapse = "; ")))
  output <- system2(file.path(R.home("bin"), "Rscript"), arguments, stdout = TRUE)
  expect_equal(utils::tail(output, 1), "3 240 FALSE")
  expect_match(spill_table(list(Saved = readRDS(saved)))$text, "Saved")
})

test_that("results stand beside fixest's in modelsummary", {
  models <- list(fixest::feols(y ~ x + z | school, people), found)
  table <- modelsummary::modelsummary(models, output = "data.frame")
  cells <- table[table$statistic != "std.error", ]
  expect_equal(cells[cells$term == "x", "(2)"], sprintf("%.3f", tidy(found)$estimate[[1]]))
  expect_equal(cells[cells$term == "Num.Obs.", "(2)"], "240")
  expect_true("peers' x" %in% cells$term)
  expect_warning(narrower <- tidy(found, conf.level = 0.9), "level 0.95")
  expect_true(all(is.na(narrower$conf.low)))
})

test_that("tables and pictures go to files", {
  files <- tempfile(fileext = c(".tex", ".pdf"))
  spill_table(found, files[[1]], caption = "50% & more", labels = c(x = "\u00c2ge"), stars = TRUE)
  expect_match(paste(readLines(files[[1]]), collapse = ""), "50\\% \\& more", fixed = TRUE)
  plot(found, file = files[[2]])
  expect_equal(readChar(files[[2]], 4), "%PDF")
})

test_that("the library's warnings and errors are R's", {
  expect_warning(s_test(y ~ x, people, teams, ~x, alpha = 0.95), class = "spilltest_warning")
  expect_error(s_test(y ~ x, people, peers_groups(~id), ~x), "peer", class = "spilltest_error")
  expect_error(s_test(y ~ x, people, teams, ~x, drawz = 9), "drawz", class = "spilltest_error")
  expect_error(s_test(y ~ x, people, ~team, ~x), "peers_groups", class = "spilltest_error")
})

test_that("the library comes from where the package came from, and never from an index", {
  from_git <- list(RemoteType = "xgit", RemoteUrl = "/clones/spilltest", RemoteSha = "abc")
  expect_equal(origin_of_package(from_git), "git+file:///clones/spilltest@abc")
  expect_null(origin_of_package(list()))
  expect_error(spill_setup("spilltest"), "no folder or wheel")
})
