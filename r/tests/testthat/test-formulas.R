people$share <- (ave(people$x, people$team, FUN = sum) - people$x) / 3
people$`odd name` <- people$w^2
people$price <- people$z + rnorm(240)
cutoff <- 2

test_that("a formula gives fixest's coefficients", {
  formulas <- c(
    y ~ x + z^2, y ~ (x + z)^2, y ~ x * z - z, y ~ x / z, y - z ~ log(w)^2 + x | school^kind,
    log(z) ~ x + factor(school) + kind, y ~ x + i(school), y ~ x + i(kind, ref = "b"),
    y ~ x + I(z > cutoff & kind %in% c("a", "b")), y ~ x + poly(z, 2), y ~ x + pmin(z, 2):w,
    y ~ x + `odd name` + I(-z^2) + ifelse(kind == "a", z, 0), y ~ x + z:kind | school + d,
    y ~ x | school | price ~ z, y ~ x | price ~ z + z^2, y ~ x + I(!d == 1) + I(z %% 1)
  )
  for (formula in formulas) {
    found <- tidy(s_test(formula, people, teams, ~x))
    widened <- sub("~", "~ share +", deparse1(formula), fixed = TRUE)
    expected <- stats::coef(fixest::feols(stats::as.formula(widened), people, notes = FALSE))
    ours <- found$estimate[found$term == "peers' x"]
    expect_equal(ours, expected[["share"]], tolerance = 1e-6, label = deparse1(formula))
  }
})

test_that("terms have fixest's names", {
  formula <- y ~ x * z + x^2 + log(w) | school
  found <- tidy(s_test(formula, people, teams, ~x))
  expect_setequal(found$term, c(names(stats::coef(fixest::feols(formula, people))), "peers' x"))
})

test_that("what has no meaning here is refused", {
  formulas <- c(
    y ~ l(x), y ~ sw(x, z), y ~ ., c(y, z) ~ x, y ~ x | school[z], y ~ i(kind, z), ~x,
    y ~ x + offset(z), y ~ x | a | b | c, y ~ x + pmin(peers(x), 0), y ~ x + unknown(z)
  )
  for (formula in formulas) {
    expect_error(s_test(formula, people, teams, ~x), class = "spilltest_error")
  }
  expect_error(s_test(y ~ shool, people, teams, ~x), "Did you mean 'school'")
  expect_error(spill_impacts(y ~ d + pmin(d, z), people, teams, ~d), "depends on the treatment")
})

test_that("options take formulas", {
  found <- s_test(
    y ~ x + peers(z), people, teams, ~ x + d,
    exposures = ~ z * peers(x), cluster = ~ team + kind^school, weights = ~w,
    subset = ~ z < 1.4 * cutoff & kind != "c", degree = c(c = 2, y = 1, cy = 1),
    draws = 199, seed = 3
  )
  expect_as_in_python(found, c(
    "found = st.s_test('y ~ x + peers(z)', data, st.Peers.from_groups(data, 'team'),",
    "    attributes=['x', 'd'], exposures='z * peers(x)', cluster='team + kind^school',",
    "    weights='w', sample='z < 2.8 & kind != \"c\"', degree={'c': 2, 'y': 1, 'cy': 1},",
    "    draws=199, seed=3)"
  ), data = people)
  is_chosen <- replace(people$z < 2.5, 1:5, NA)
  by_rows <- s_test(y ~ x, people, teams, ~x, sample = is_chosen, cluster = NULL)
  expect_equal(c(nobs(by_rows), by_rows$clusters), rep(sum(is_chosen, na.rm = TRUE), 2))
})

test_that("weights and clusters can be vectors", {
  by_name <- s_test(y ~ x, people, teams, ~x, weights = ~w, cluster = ~school)
  by_value <- s_test(y ~ x, people, teams, ~x, weights = people$w, cluster = people$school)
  expect_equal(figures_of(by_value), figures_of(by_name))
})
