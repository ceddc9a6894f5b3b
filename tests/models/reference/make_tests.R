# Reference values for the registered tests, on simulated data.
# To rewrite data/simple.csv, data/repeated.csv and tests.json beside this script:
#
#   Rscript tests/models/reference/make_tests.R
#
# Needs car and jsonlite. The rank tests' rules are those of R 4.2.

here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
stored <- function(d, name) {
  write.csv(d, file.path(here, "data", name), row.names = FALSE, quote = FALSE)
  read.csv(file.path(here, "data", name))
}

set.seed(505)
simulate <- function(set, n, digits = 5, unit = 1, trials = 1, levels = c("a", "b"), lost = 0) {
  d <- expand.grid(trial = 1:trials, condition = levels, subject = sprintf("s%02d", 1:n))
  a <- d$condition == "a"
  d$y <- unit * round(2 * rnorm(n)[d$subject] + 0.7 * a + (1 + a) * rexp(nrow(d)), digits)
  d$y[sample(nrow(d), lost)] <- rep_len(c(NA, NA, Inf), lost)
  d$hit <- ifelse(is.na(d$y), NA, as.integer(d$y > unit))
  cbind(set, d)[sample(nrow(d)), -2]
}
simple <- stored(rbind(
  simulate("five", 5), simulate("six", 6), simulate("exact", 17), simulate("last exact", 49),
  simulate("first normal", 50), simulate("ties", 24, digits = 0), simulate("large ties", 70, 0),
  simulate("tiny units", 55, unit = 1e-12), simulate("gaps", 30, lost = 9),
  simulate("trials", 14, trials = 3, levels = c("a", "b", "c"), lost = 45)
), "simple.csv")

row_of <- function(test, against, size, estimate = test$estimate) {
  limits <- if (isTRUE(attr(test$conf.int, "conf.level") >= 0.95)) test$conf.int - against else c(NA, NA)
  is_t <- !is.null(test$stderr)
  lapply(list(
    estimate = estimate - against, std_error = if (is_t) test$stderr else NA,
    statistic = test$statistic, df = if (is_t) test$parameter else NA, p_value = test$p.value,
    conf_low = limits[1], conf_high = limits[2], effect_size = size
  ), unname)
}
# Where the middle two pairs differ, R's search stops anywhere between them: take their mean.
checked_median <- function(pairs, test, unit) {
  middle <- sort(pairs)[c(floor((length(pairs) + 1) / 2), length(pairs) %/% 2 + 1)]
  stopifnot(test$estimate > middle[1] - 1e-9 * unit, test$estimate < middle[2] + 1e-9 * unit)
  median(pairs)
}
one_t <- function(x, mu, unit) row_of(t.test(x, mu = mu), mu, (mean(x) - mu) / sd(x))
signed_rank <- function(x, mu, unit) {
  test <- suppressWarnings(wilcox.test(x, mu = mu, conf.int = TRUE, tol.root = 1e-12 * unit))
  x <- x[x != mu]
  # R labels the range of five values a 95% interval, though it covers 93.75%.
  if (length(x) < 6) attr(test$conf.int, "conf.level") <- 0
  walsh <- outer(x, x, "+")[upper.tri(diag(length(x)), TRUE)] / 2
  ranks <- rank(abs(x - mu))
  row_of(test, mu, sum(sign(x - mu) * ranks) / sum(ranks), checked_median(walsh, test, unit))
}
welch <- function(x, y, mu, unit) {
  pooled <- sigma(lm(c(x, y) ~ rep(1:0, c(length(x), length(y)))))
  row_of(t.test(x, y, mu = mu), mu, (mean(x) - mean(y) - mu) / pooled, mean(x) - mean(y))
}
rank_sum <- function(x, y, mu, unit) {
  test <- suppressWarnings(wilcox.test(x, y, mu = mu, conf.int = TRUE, tol.root = 1e-12 * unit))
  row_of(test, mu, mean(sign(outer(x - mu, y, "-"))), checked_median(outer(x, y, "-"), test, unit))
}

cases <- list()
add <- function(design, test, set, against, row) {
  cases[[length(cases) + 1]] <<- c(list(design = design, test = test, set = set, against = against), row)
}
for (set in unique(simple$set)) {
  rows <- simple[simple$set == set, ]
  d <- rows[is.finite(rows$y), ]
  unit <- if (set == "tiny units") 1e-12 else 1
  wide <- tapply(d$y, d[c("subject", "condition")], mean)
  a <- as.vector(na.omit(wide[, "a"]))
  b <- as.vector(na.omit(wide[, "b"]))
  differences <- as.vector(na.omit(wide[, "a"] - wide[, "b"]))
  for (mu in if (unit == 1) c(0, 1) else 0) {
    add("two", "paired_t", set, mu, one_t(differences, mu, unit))
    add("two", "wilcoxon", set, mu, signed_rank(differences, mu, unit))
    add("two", "welch_t", set, mu, welch(a, b, mu, unit))
    add("two", "mann_whitney", set, mu, rank_sum(a, b, mu, unit))
    x <- d$y[d$condition == "a"]
    y <- d$y[d$condition == "b"]
    add("rows", "welch_t", set, mu, welch(x, y, mu, unit))
    add("rows", "mann_whitney", set, mu, rank_sum(x, y, mu, unit))
    add("one", "one_sample_t", set, mu, one_t(d$y, mu, unit))
    add("one", "wilcoxon", set, mu, signed_rank(d$y, mu, unit))
  }
  hits <- na.omit(rows$hit)
  for (p in c(0.5, 0.3)) {
    h <- 2 * asin(sqrt(mean(hits))) - 2 * asin(sqrt(p))
    add("hits", "binomial", set, p, row_of(binom.test(sum(hits), length(hits), p), p, h))
  }
}

d <- expand.grid(trial = 1:2, cue = c("x", "y", "z"), side = c("left", "right"), load = c(2, 4, 6, 8),
                 subject = sprintf("s%02d", 1:13))
d$y <- round(with(d, rnorm(13)[subject] + (0.1 + rnorm(13, sd = 0.2))[subject] * load +
  0.05 * load * (side == "left") + 0.2 * (cue == "z") + rnorm(nrow(d))), 4)
d$y[sample(nrow(d), 12)] <- NA
repeated <- stored(d[!(d$subject == "s03" & d$load == 8 & d$side == "left"), -1], "repeated.csv")

anovas <- list()
for (factors in list("load", c("load", "side"), c("side", "cue", "load"))) {
  d <- na.omit(repeated)
  wide <- na.omit(tapply(d$y, list(d$subject, interaction(d[factors])), mean))
  design <- expand.grid(lapply(d[factors], function(x) factor(sort(unique(x)))))
  formula <- as.formula(paste("~", paste(factors, collapse = "*")))
  fit <- car::Anova(lm(wide ~ 1), idata = design, idesign = formula, type = 3)
  fit <- suppressWarnings(summary(fit, multivariate = FALSE))
  for (term in rownames(fit$univariate.tests)[-1]) {
    plain <- fit$univariate.tests[term, ]
    adjusted <- if (plain[["num Df"]] > 1) fit$pval.adjustments[term, ] else rep(c(1, plain[["Pr(>F)"]]), 2)
    ways <- list(none = c(1, plain[["Pr(>F)"]]), greenhouse_geisser = adjusted[1:2], huynh_feldt = adjusted[3:4])
    for (way in names(ways)) {
      epsilon <- min(1, ways[[way]][[1]])
      anovas[[length(anovas) + 1]] <- list(
        factors = paste(factors, collapse = " "), correction = way, effect = term,
        statistic = plain[["F value"]], df_num = epsilon * plain[["num Df"]],
        df = epsilon * plain[["den Df"]], p_value = ways[[way]][[2]],
        effect_size = plain[["Sum Sq"]] / (plain[["Sum Sq"]] + plain[["Error SS"]]),
        n_clusters = nrow(wide)
      )
    }
  }
}

lines <- function(rows) {
  paste(sapply(rows, jsonlite::toJSON, auto_unbox = TRUE, digits = I(13), na = "null"), collapse = ",\n")
}
writeLines(sprintf('{"tests": [\n%s\n], "anovas": [\n%s\n]}', lines(cases), lines(anovas)),
           file.path(here, "tests.json"))
