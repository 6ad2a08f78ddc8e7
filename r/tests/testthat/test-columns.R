with_column <- function(name, values, formula = y ~ x + v) {
  people[[name]] <- values
  s_test(formula, people, peers_groups(~team), ~x)
}
code_for <- function(formula) {
  peers <- "st.Peers.from_groups(data, 'team')"
  sprintf("found = st.s_test('%s', data, %s, attributes='x')", formula, peers)
}
is_missing <- seq_len(240) %% 17 == 0
counts <- replace(as.integer(people$z * 3), is_missing, NA)

test_that("numbers of every type arrive with their missing values", {
  expected <- in_python(code_for("y ~ x + v"), data = cbind(people, v = counts))
  expect_equal(expected[[1]], sum(!is_missing))
  coded <- replace(counts, is_missing, 99L)
  forms <- list(
    counts, as.numeric(counts), bit64::as.integer64(counts), as.Date("2020-01-01") + counts,
    as.POSIXct("2020-01-01", tz = "Asia/Tokyo") + 86400 * counts,
    haven::labelled(replace(as.numeric(counts), is_missing, haven::tagged_na("a")), c(few = 3)),
    haven::labelled_spss(coded, c(refused = 99L), na_values = 99L)
  )
  for (form in forms) expect_equal(figures_of(with_column("v", form)), expected, tolerance = 1e-6)
  in_r <- with_column("v", forms[[7]], y ~ x + pmax(v, 0))
  expect_equal(figures_of(in_r), expected, tolerance = 1e-6)
})

test_that("logical values, factors and texts arrive with their missing values", {
  is_high <- cbind(people, v = 1 * (counts > 5))
  expect_as_in_python(with_column("v", counts > 5), code_for("y ~ x + v"), data = is_high)
  expected <- in_python(code_for("y ~ x + C(v)"), data = cbind(people, v = counts))
  for (form in list(factor(counts), factor(counts, 1:20, ordered = TRUE), as.character(counts))) {
    expect_equal(figures_of(with_column("v", form)), expected, tolerance = 1e-6)
  }
})

test_that("missing ids form no group, and long ids stay apart", {
  team <- replace(people$team, is_missing, NA)
  expected <- in_python(code_for("y ~ x"), data = cbind(people[-2], team = team))
  long <- bit64::as.integer64("9007199254740993") + team
  for (form in list(team, long, as.character(team))) {
    expect_equal(figures_of(with_column("team", form, y ~ x)), expected, tolerance = 1e-6)
  }
})

test_that("labels name the treated value, and reach the table", {
  people$arm <- haven::labelled(2 - people$d, c(Yes = 1, No = 2), label = "Tutoring & more")
  people$word <- ifelse(people$d == 1, "treated", "untreated")
  expected <- spill_impacts(y ~ d + x, people, teams, ~d)$total
  labelled <- spill_impacts(y ~ arm + x, people, teams, ~arm)
  expect_equal(labelled$total, expected)
  expect_equal(spill_impacts(y ~ word + x, people, teams, ~word)$total, expected)
  expect_equal(spill_impacts(y ~ factor(d) + x, people, teams, ~d, treated = 1)$total, expected)
  expect_match(spill_table(labelled)$latex, "Tutoring \\& more", fixed = TRUE)
})
