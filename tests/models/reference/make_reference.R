# Reference fits from lmerTest and lm, which the tests hold the solver and formula parser to.
# All the data are simulated. To rewrite data/*.csv and lmertest.json beside this script:
#
#   Rscript tests/models/reference/make_reference.R
#
# Needs lme4, lmerTest and jsonlite. A case has a "note" where its values need care.

suppressPackageStartupMessages(library(lmerTest))
options(warn = 1)

here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
dir.create(file.path(here, "data"), showWarnings = FALSE)

# Data ---------------------------------------------------------------------------------------

data_path <- function(name) file.path(here, "data", paste0(name, ".csv"))

# `exact` columns are rounded already, and six digits would erase their variation.
write_data <- function(d, name, exact = character()) {
  rounded <- vapply(d, is.double, TRUE) & !names(d) %in% exact
  d[rounded] <- lapply(d[rounded], signif, 6)
  write.csv(d, data_path(name), row.names = FALSE, quote = FALSE)
}

# Fits see the stored digits, as the tests do. Levels are ordered here so that the locale
# cannot choose the reference.
read_data <- function(name, factors = list()) {
  d <- read.csv(data_path(name), check.names = FALSE)
  for (column in names(d)) {
    values <- d[[column]]
    if (column %in% names(factors)) {
      d[[column]] <- factor(values, factors[[column]])
    } else if (is.character(values)) {
      seen <- unique(values[!is.na(values)])
      d[[column]] <- factor(values, seen[order(tolower(seen), method = "radix")])
    }
  }
  d
}

label <- function(prefix, index) sprintf("%s%02d", prefix, index)

# One normal draw for each level, repeated over its rows.
per_level <- function(group, sd = 1) rnorm(length(unique(group)), sd = sd)[match(group, unique(group))]

one_factor <- function(sizes) {
  g <- label("g", rep(seq_along(sizes), sizes))
  n <- length(g)
  d <- data.frame(g, x = rnorm(n), z = rnorm(n), f = rep_len(c("a", "b", "c"), n), w = per_level(g))
  d$arm <- ifelse(match(g, unique(g)) %% 3 == 0, "treated", "control")
  intercept <- per_level(g, 1.2)
  d$y <- with(d, 2 + intercept + 0.6 * w + 0.5 * (arm == "treated") +
    (0.5 + 0.3 * intercept + per_level(g, 0.7)) * x + (-0.3 + per_level(g, 0.6)) * z +
    (f == "b") * (0.4 + 0.3 * x + per_level(g, 1.1)) + (f == "c") * (-0.5 + per_level(g, 1.3)) +
    rnorm(n, sd = 0.8))
  d
}

set.seed(101)
write_data(one_factor(rep(18, 20)), "balanced")

set.seed(102)
d <- one_factor(c(1, 1, 1, 1, 2, 2, 3, 3, 4, 5, 6, 8, 11, 15, 22, 30, 45, 70))
d$site <- label("site", sample(7, nrow(d), replace = TRUE))
d$load <- sample(c(2L, 4L, 6L), nrow(d), replace = TRUE)
d$id <- 5L * match(d$g, unique(d$g))
write_data(d, "unbalanced")
write_data(d[sample(nrow(d)), ], "shuffled")
d$y[sample(nrow(d), 20)] <- NA
d$y[d$g == "g08"] <- NA
for (column in c("x", "z", "f", "g")) d[sample(nrow(d), 8), column] <- NA
write_data(d[c("g", "x", "z", "f", "y")], "missing")

# Noise with no intercept or slope of its own in any group puts the optimum on the boundary
# by construction, where plain noise would do so only for some seeds.
set.seed(103)
d <- data.frame(g = label("g", rep(1:12, each = 8)), x = rep(seq(-3.5, 3.5), 12))
flat <- residuals(lm(rnorm(nrow(d)) ~ g * x, d))
u <- per_level(d$g, 1.5)
d$y_none <- 1 + 0.3 * d$x + flat
d$y_slope <- d$y_none + 0.4 * u * d$x
d$y_intercept <- d$y_none + u
d$y_tied <- d$y_none + u * (1 + 0.4 * d$x)
d$y_opposed <- d$y_none + u * (1 - 0.4 * d$x)
write_data(d, "singular")

set.seed(104)
d <- data.frame(g = label("g", rep(1:3, c(3, 4, 4))), x = rnorm(11))
d$y <- with(d, 1 + per_level(g, 2) + (0.8 + per_level(g, 1)) * x + rnorm(11, sd = 0.5))
write_data(d, "tiny")

set.seed(105)
d <- data.frame(g = label("g", rep(1:15, sample(5:12, 15, replace = TRUE))))
d$x <- rnorm(nrow(d))
d$w <- per_level(d$g)
d$year <- 1990L + sample(0:20, nrow(d), replace = TRUE)
d$y <- round(with(d, per_level(g, 0.6) + (0.3 + per_level(g, 0.4)) * x + rnorm(nrow(d), sd = 0.6)), 4)
d$y_small <- d$y * 1e-12
d$y_far <- d$y + 1e6
d$y_apart <- round(with(d, per_level(g, 1000) + 0.5 * x + rnorm(nrow(d))), 3)
d$y_trend <- with(d, per_level(g) + (0.1 + per_level(g, 0.15)) * (year - 2000) + rnorm(nrow(d)))
write_data(d, "extreme", exact = c("y_far", "y_apart"))

# The labels of b repeat in every a, so (1 | a/b) and (1 | a) + (1 | b) differ.
set.seed(106)
d <- expand.grid(row = 1:7, b = label("b", 1:4), a = label("a", 1:9), stringsAsFactors = FALSE)
d <- d[runif(nrow(d)) < 0.8 & paste(d$a, d$b) != "a03 b02", c("a", "b")]
d$x <- rnorm(nrow(d))
d$w <- per_level(d$a)
d$y <- with(d, 1 + 0.5 * w + per_level(a, 1.3) + per_level(paste(a, b), 0.9) +
  (0.4 + per_level(a, 0.7) + per_level(paste(a, b), 0.6)) * x + rnorm(nrow(d), sd = 0.7))
write_data(d, "nested")

set.seed(107)
d <- expand.grid(row = 1:3, i = label("i", 1:10), s = label("s", 1:16), stringsAsFactors = FALSE)
d <- d[runif(nrow(d)) < 0.8, c("s", "i")]
d$r <- label("r", sample(6, nrow(d), replace = TRUE))
d$f <- sample(c("a", "b", "c"), nrow(d), replace = TRUE)
d$x <- rnorm(nrow(d))
d$w <- per_level(d$s)
d$y <- with(d, 3 + 0.4 * w + per_level(s, 1.1) + per_level(i, 0.8) + per_level(r, 0.6) +
  per_level(paste(s, i), 0.6) + 0.3 * (f == "b") +
  (0.4 + 0.2 * (f == "c") + per_level(s, 0.5) + per_level(i, 0.5)) * x + rnorm(nrow(d), sd = 0.7))
d$y_cells <- d$y + per_level(paste(d$s, d$i))
write_data(d, "crossed")

set.seed(108)
n <- 90
pick <- function(values) sample(values, n, replace = TRUE)
d <- data.frame(
  a = rnorm(n), b = rnorm(n), c = rnorm(n), x = rnorm(n), z = rnorm(n), pos = rlnorm(n),
  count = pick(-4:9), f = pick(c("a", "b", "c")), g = pick(c("u", "v")), k = pick(c(2L, 10L, 1L)),
  flag = pick(c(TRUE, FALSE)), fruit = pick(c("cherry", "Banana", "apple")), unit = label("u", pick(1:12))
)
d[["reaction time"]] <- runif(n, 0.2, 1.5)
# Sums of integers survive rounding, so the collinearity is exact in the file.
d$total <- d$count + 2L * d$k
d$h <- ifelse(d$f == "b", "p", pick(c("p", "q")))
d$y <- with(d, 10 + 0.5 * a - 0.4 * b + 0.3 * a * b + 0.6 * x + 0.2 * x^2 + 0.7 * (f == "b") * x +
  0.5 * (g == "v") + 0.4 * flag + per_level(unit, 0.7) + rnorm(n))
d$y_gaps <- replace(d$y, sample(n, 15), NA)
write_data(d, "formulas")

# Fitting ------------------------------------------------------------------------------------

optimisers <- list(
  bobyqa = list(rhobeg = 0.02, rhoend = 1e-10, maxfun = 1e5),
  nloptwrap = list(xtol_abs = 1e-12, xtol_rel = 1e-12, ftol_abs = 1e-14, maxeval = 1e5),
  Nelder_Mead = list(FtolAbs = 1e-13, XtolRel = 1e-10, maxfun = 2e4)
)

criterion <- function(fit) -2 * as.numeric(logLik(fit))

# Any one optimiser can stall on the boundary, so the lowest deviance of three is kept. Only
# that fit's warnings matter.
fit_mixed <- function(formula, d, reml, name) {
  tries <- lapply(names(optimisers), function(optimiser) {
    control <- lmerControl(optimiser, optCtrl = optimisers[[optimiser]],
      check.conv.singular = "ignore", check.rankX = "silent.drop.cols")
    said <- character()
    fit <- withCallingHandlers(
      do.call(lmerTest::lmer, list(formula, data = d, REML = reml, control = control)),
      warning = function(w) {
        said <<- c(said, conditionMessage(w))
        invokeRestart("muffleWarning")
      }
    )
    list(fit = fit, said = said)
  })
  deviances <- vapply(tries, function(try) criterion(try$fit), 0)
  # The margin stops rounding error from choosing between equal optima.
  best <- tries[[which(deviances < min(deviances) + 1e-11)[1]]]
  if (diff(range(deviances)) > 1e-5) {
    message(name, ": optimisers end above the best by ", toString(signif(deviances - min(deviances), 2)))
  }
  for (text in best$said) message(name, ": ", text)
  best$fit
}

is_mixed <- function(fit) inherits(fit, "merMod")

estimates <- function(fit) if (is_mixed(fit)) fixef(fit) else coef(fit)[!is.na(coef(fit))]

# An effect is a vector of weights named by term.
effect_text <- function(effect) {
  size <- ifelse(abs(effect) == 1, "", paste(abs(effect), "* "))
  sub("^\\+ ", "", paste0(ifelse(effect < 0, "- ", "+ "), size, names(effect), collapse = " "))
}

effect_weights <- function(fit, effect) {
  terms <- names(estimates(fit))
  stopifnot(names(effect) %in% terms)
  replace(numeric(length(terms)), match(names(effect), terms), effect)
}

test_effect <- function(fit, effect) {
  weights <- effect_weights(fit, effect)
  terms <- names(estimates(fit))
  covariance <- as.matrix(vcov(fit))[terms, terms, drop = FALSE]
  estimate <- sum(weights * estimates(fit))
  std_error <- sqrt(drop(weights %*% covariance %*% weights))
  df <- if (is_mixed(fit)) contest1D(fit, weights)$df else df.residual(fit)
  list(estimate = estimate, std_error = std_error, df = df, p_value = 2 * pt(-abs(estimate / std_error), df))
}

term_rows <- function(fit) {
  table <- coef(summary(fit))
  data.frame(
    term = rownames(table), estimate = table[, "Estimate"], std_error = table[, "Std. Error"],
    df = if (is_mixed(fit)) table[, "df"] else df.residual(fit), p_value = table[, "Pr(>|t|)"],
    row.names = NULL
  )
}

variance_rows <- function(fit) {
  if (!is_mixed(fit)) return(list())
  blocks <- VarCorr(fit)
  rows <- as.data.frame(blocks)
  rows <- rows[rows$grp != "Residual", ]
  # VarCorr renames a repeated grouping factor to g.1; cnms keeps the plain name.
  group <- names(getME(fit, "cnms"))[match(rows$grp, names(blocks))]
  data.frame(group, term = rows$var1, term2 = rows$var2, value = rows$vcov)
}

# Cluster scores for the sign-flip test of Hemerik et al. (2020), and the variance factor v of
# one flip. Dense matrices throughout, so that no shortcut is shared with the solver.
cluster_scores <- function(fit, d, cluster, effect) {
  frame <- model.frame(fit)
  y <- model.response(frame)
  X <- model.matrix(fit)[, names(estimates(fit)), drop = FALSE]
  V <- diag(length(y))
  if (is_mixed(fit)) V <- V + tcrossprod(as.matrix(getME(fit, "Z") %*% getME(fit, "Lambda")))
  precision <- solve(sigma(fit)^2 * V)

  # In this basis the coefficient of x is the effect, and N spans the fits where it is zero.
  weights <- effect_weights(fit, effect)
  x <- X %*% weights / sum(weights^2)
  N <- X %*% qr.Q(qr(weights), complete = TRUE)[, -1, drop = FALSE]
  M <- t(N) %*% precision %*% N
  residual <- function(column) column - N %*% solve(M, t(N) %*% precision %*% column)
  x_tilde <- residual(x)
  information <- drop(t(x_tilde) %*% precision %*% x_tilde)

  ids <- as.character(d[rownames(frame), cluster])
  U <- rowsum(x_tilde * (precision %*% residual(y)), ids, reorder = FALSE)
  b_by_cluster <- rowsum(N * drop(precision %*% x_tilde), ids, reorder = FALSE)
  flip <- rep_len(c(1, -1, -1, 1, 1, 1, -1), nrow(U))
  b <- colSums(flip * b_by_cluster)
  # The unflipped scores must add up to R's own estimate.
  stopifnot(all.equal(sum(U) / information, sum(weights * estimates(fit)), tolerance = 1e-8))
  list(
    cluster = cluster, effect = effect_text(effect), ids = rownames(U),
    U_over_I = as.vector(U) / information, flip = flip,
    v = max(1 - sum(b * solve(M, b)) / information, 1e-10)
  )
}

# `cluster` asks for the scores of the first contrast.
fit_case <- function(name, data, formula, reml = TRUE, factors = list(), contrasts = list(),
                     cluster = NULL, note = NULL) {
  d <- read_data(data, factors)
  model <- as.formula(formula)
  mixed <- length(findbars(model)) > 0
  fit <- if (mixed) fit_mixed(model, d, reml, name) else lm(model, d)
  result <- list(
    name = name, data = basename(data_path(data)), formula = formula, reml = reml,
    factors = setNames(lapply(factors, I), as.character(names(factors))),
    n_obs = nobs(fit), singular = mixed && isSingular(fit, tol = 1e-4),
    deviance = if (mixed) criterion(fit) else NA, sigma = sigma(fit),
    terms = term_rows(fit), variances = variance_rows(fit),
    contrasts = lapply(contrasts, function(e) c(list(effect = effect_text(e)), test_effect(fit, e)))
  )
  if (!is.null(cluster)) result$scores <- cluster_scores(fit, d, cluster, contrasts[[1]])
  result$note <- note
  result
}

cases <- list()
keep <- function(result) {
  stopifnot(!result$name %in% names(cases))
  cases[[result$name]] <<- result
}
case <- function(...) keep(fit_case(...))

# lmerTest differentiates with an absolute step of 1e-4 where sigma is near zero, so its df do
# not survive an outcome scaled by 1e-12. The unscaled outcome is fitted instead, and rescaled
# by the closed form: df and p-values do not change.
small_case <- function(name, right_side, reml = TRUE) {
  by <- 1e-12
  result <- fit_case(name, "extreme", paste("y ~", right_side), reml, note = "Fitted unscaled, then rescaled.")
  result$formula <- paste("y_small ~", right_side)
  result$deviance <- result$deviance + 2 * log(by) * (result$n_obs - reml * nrow(result$terms))
  result$sigma <- result$sigma * by
  result$terms[c("estimate", "std_error")] <- result$terms[c("estimate", "std_error")] * by
  result$variances$value <- result$variances$value * by^2
  keep(result)
}

# Mixed models -------------------------------------------------------------------------------

slope <- c(x = 1)
slope_in_b <- c(x = 1, "x:fb" = 1)
b_against_c <- c(fb = 1, fc = -2)

case("intercept", "balanced", "y ~ x * f + (1 | g)", contrasts = list(slope_in_b, b_against_c), cluster = "g")
case("intercept_ml", "balanced", "y ~ x * f + (1 | g)", reml = FALSE, contrasts = list(slope_in_b))
case("intercept_only_mixed", "balanced", "y ~ 1 + (1 | g)")
case("slope", "balanced", "y ~ x + (1 + x | g)", contrasts = list(slope), cluster = "g")
case("slope_ml", "balanced", "y ~ x + (1 + x | g)", reml = FALSE)
case("slope_alone", "balanced", "y ~ x + (0 + x | g)")
case("slope_uncorrelated", "balanced", "y ~ x + (1 + x || g)")
case("two_slopes", "balanced", "y ~ x + z + (1 + x + z | g)", contrasts = list(c(x = 1, z = -1)))
case("two_slopes_uncorrelated_ml", "balanced", "y ~ x + z + (x + z || g)", reml = FALSE)
case("factor_slope", "balanced", "y ~ x + f + (1 + f | g)", contrasts = list(b_against_c))
case("factor_cells", "balanced", "y ~ x + f + (0 + f | g)", contrasts = list(b_against_c))
case("factor_slope_uncorrelated", "balanced", "y ~ x + f + (1 + f || g)",
  note = "Expands to (1 | g) + (0 + f | g): only the sums of the first variance and each other entry are identified.")
case("between", "balanced", "y ~ w + arm + (1 | g)")
case("cross_level", "balanced", "y ~ x * arm + w + (x | g)", contrasts = list(c(x = 1, "x:armtreated" = 1)))
case("mixed_without_intercept", "balanced", "y ~ 0 + f + x + (1 | g)", contrasts = list(b_against_c))
case("mixed_offset", "balanced", "y ~ x + offset(z) + (1 | g)")

case("unbalanced_intercept", "unbalanced", "y ~ x * f + (1 | g)", contrasts = list(slope_in_b, b_against_c))
case("unbalanced_intercept_ml", "unbalanced", "y ~ x + w + (1 | g)", reml = FALSE)
case("unbalanced_slope", "unbalanced", "y ~ x * f + (1 + x | g)", contrasts = list(slope_in_b), cluster = "g")
case("unbalanced_uncorrelated", "unbalanced", "y ~ x + (1 + x || g)")
case("unbalanced_two_slopes_ml", "unbalanced", "y ~ x + z + (1 + x + z | g)", reml = FALSE)
case("unbalanced_between", "unbalanced", "y ~ x + w + arm + (1 | g)", contrasts = list(c(armtreated = 1)), cluster = "g")
case("cluster_is_not_a_group", "unbalanced", "y ~ x + z + (1 + x | g)", contrasts = list(slope), cluster = "site")
case("numeric_factor_and_group", "unbalanced", "y ~ x * load + (1 | id)", factors = list(load = c(4, 2, 6)),
  contrasts = list(c(x = 1, "x:load6" = 1)))
case("shuffled_intercept", "shuffled", "y ~ x * f + (1 | g)", contrasts = list(slope_in_b, b_against_c))
case("shuffled_slope", "shuffled", "y ~ x * f + (1 + x | g)", contrasts = list(slope_in_b), cluster = "g")
case("missing_intercept", "missing", "y ~ x * f + (1 | g)", contrasts = list(slope_in_b), cluster = "g")
case("missing_in_random_slope", "missing", "y ~ x + (1 + z | g)")

case("singular_intercept", "singular", "y_none ~ x + (1 | g)")
case("singular_intercept_ml", "singular", "y_none ~ x + (1 | g)", reml = FALSE)
case("singular_everything", "singular", "y_none ~ x + (1 + x | g)")
case("singular_intercept_beside_slope", "singular", "y_slope ~ x + (1 + x || g)")
case("singular_slope", "singular", "y_intercept ~ x + (1 + x | g)")
case("singular_slope_uncorrelated", "singular", "y_intercept ~ x + (1 + x || g)")
case("singular_correlation", "singular", "y_tied ~ x + (1 + x | g)", contrasts = list(slope), cluster = "g")
case("singular_negative_correlation_ml", "singular", "y_opposed ~ x + (1 + x | g)", reml = FALSE)

case("tiny_intercept", "tiny", "y ~ x + (1 | g)")
case("tiny_intercept_ml", "tiny", "y ~ x + (1 | g)", reml = FALSE)
case("tiny_slope", "tiny", "y ~ x + (1 + x | g)")

case("groups_far_apart", "extreme", "y_apart ~ x + w + (1 | g)")
case("large_mean", "extreme", "y_far ~ x + (1 | g)")
case("large_mean_slope", "extreme", "y_far ~ x + (1 + x | g)")
case("uncentred_fixed", "extreme", "y_trend ~ year + (1 | g)")
# lme4 does not converge on (1 + year | g). Centring changes neither the deviance nor the slope,
# so this case also gives that model's optimum.
case("centred_slope", "extreme", "y_trend ~ I(year - 2000) + (1 + I(year - 2000) | g)")
small_case("scaled_intercept", "x + w + (1 | g)")
small_case("scaled_slope", "x + (1 + x | g)")
small_case("scaled_slope_ml", "x + (1 + x | g)", reml = FALSE)

case("nested", "nested", "y ~ x + w + (1 | a/b)", contrasts = list(slope), cluster = "a")
case("nested_ml", "nested", "y ~ x + w + (1 | a/b)", reml = FALSE)
case("nested_slopes", "nested", "y ~ x + (1 + x | a/b)")
case("interaction_group", "nested", "y ~ x + (1 | a:b)", contrasts = list(slope), cluster = "a")

case("crossed", "crossed", "y ~ x * f + w + (1 | s) + (1 | i)", contrasts = list(slope_in_b, b_against_c), cluster = "s")
case("crossed_ml", "crossed", "y ~ x + w + (1 | s) + (1 | i)", reml = FALSE)
case("crossed_one_slope", "crossed", "y ~ x + (1 | s) + (1 + x | i)", contrasts = list(slope), cluster = "i")
case("crossed_slopes", "crossed", "y ~ x * f + (1 + x | s) + (1 + x | i)", contrasts = list(slope_in_b), cluster = "s")
case("crossed_uncorrelated_ml", "crossed", "y ~ x + (1 + x || s) + (1 + x || i)", reml = FALSE)
case("crossed_three", "crossed", "y ~ x + (1 | s) + (1 | i) + (1 | r)")
case("crossed_with_cells", "crossed", "y_cells ~ x + w + (1 | s) + (1 | i) + (1 | s:i)")
case("crossed_with_cells_singular", "crossed", "y ~ x + w + (1 | s) + (1 | i) + (1 | s:i)")

# Formula semantics --------------------------------------------------------------------------

formulas <- c(
  intercept_only = "y ~ 1",
  three_way = "y ~ a * b * c",
  three_way_factors = "y ~ f * g * x",
  no_margins = "y ~ a:b",
  slopes_without_margin = "y ~ f:x",
  slopes_within = "y ~ f/x",
  factor_within = "y ~ f/g",
  cell_means = "y ~ 0 + f",
  cell_means_two_factors = "y ~ 0 + f + g",
  cell_means_after_slope = "y ~ 0 + x + f",
  cell_means_crossed = "y ~ 0 + f:g",
  cells_with_intercept = "y ~ f:g",
  minus_intercept = "y ~ x - 1",
  power = "y ~ (a + b + c)^2",
  minus_term = "y ~ a * b - a:b",
  name_order = "y ~ b:a + a + b",
  integer_square = "y ~ count + I(count^2)",
  shift = "y ~ I(x - 3)",
  comparison = "y ~ I(x > 0)",
  log_predictor = "y ~ log(pos)",
  log_outcome = "log(y) ~ x",
  log_of_sum = "y ~ log(pos + 1)",
  functions = "y ~ log10(pos) + sqrt(pos) + exp(a) + abs(b)",
  poly = "y ~ poly(x, 2)",
  poly_raw = "y ~ poly(x, 3, raw = TRUE)",
  poly_by_factor = "y ~ poly(x, 2) * f",
  # R evaluates scale() and poly() on every row, before it drops those with no outcome.
  scale_with_missing = "y_gaps ~ scale(x)",
  poly_with_missing = "y_gaps ~ poly(x, 2)",
  numeric_levels = "y ~ factor(k)",
  logical = "y ~ flag * x",
  offset = "y ~ x + offset(z)",
  mixed_case_levels = "y ~ fruit",
  backticks = "y ~ `reaction time` * g",
  collinear = "y ~ count + k + total + x",
  empty_cell = "y ~ f * h",
  collinear_mixed = "y ~ count + k + total + x + (1 | unit)",
  empty_cell_mixed = "y ~ f * h + (1 | unit)"
)
for (name in names(formulas)) case(name, "formulas", formulas[[name]])
case("declared_levels", "formulas", "y ~ f + k", factors = list(f = c("c", "a", "b"), k = c(10, 1, 2)))
case("least_squares", "formulas", "y ~ x * f", contrasts = list(slope_in_b, b_against_c), cluster = "unit")

# Output -------------------------------------------------------------------------------------

to_json <- function(value) jsonlite::toJSON(value, auto_unbox = TRUE, digits = I(15), na = "null")
packages <- c("lme4", "lmerTest", "Matrix", "jsonlite")
versions <- c(list(R = format(getRversion())), sapply(packages, function(p) format(packageVersion(p)), simplify = FALSE))
writeLines(
  c(paste0('{"versions":', to_json(versions), ',"cases":['), paste(vapply(cases, to_json, ""), collapse = ",\n"), "]}"),
  file.path(here, "lmertest.json")
)
message("Wrote ", length(cases), " cases.")
