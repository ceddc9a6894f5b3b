# Reference values for weights, contrasts and tests of whole terms, on simulated data.
# To rewrite data/factorial.csv and terms.json beside this script:
#
#   Rscript tests/models/reference/make_terms.R
#
# Needs lmerTest, car and jsonlite.

suppressPackageStartupMessages(library(lmerTest))
here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)))

set.seed(404)
d <- expand.grid(item = sprintf("i%02d", 1:24), subject = sprintf("s%02d", 1:14))
d$dose <- sample(c("d1", "d2", "d3", "d4", "d5"), nrow(d), TRUE, c(3, 2, 2, 1, 1))
d$cue <- sample(c("a", "b", "c"), nrow(d), TRUE)
d$arm <- ifelse(as.integer(d$subject) <= 5, "one", "two")
d$x <- round(rnorm(nrow(d), 1), 4)
d$w <- round(runif(nrow(d), 0.2, 5), 3)
d$y <- round(with(d, rnorm(14)[subject] + rnorm(24, sd = 0.7)[item] + 0.1 * as.integer(factor(dose)) +
  (0.3 + rnorm(14, sd = 0.5)[subject]) * x + (cue == "b") * (0.2 * x + rnorm(14, sd = 0.9)[subject]) +
  (cue == "c") * rnorm(14, sd = 0.7)[subject] + rnorm(nrow(d)) / sqrt(w)), 4)
path <- file.path(here, "data", "factorial.csv")
write.csv(d[sort(sample(nrow(d), 300)), ], path, row.names = FALSE, quote = FALSE)
d <- read.csv(path, stringsAsFactors = TRUE)

tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))

fit_with <- function(formula, weighted, contrasts = NULL, reml = TRUE, data = d) {
  data$weight <- if (weighted) data$w else 1
  if (is.null(lme4::findbars(formula))) return(lm(formula, data, weights = weight, contrasts = contrasts))
  lmer(formula, data, REML = reml, weights = weight, contrasts = contrasts, control = tight)
}

case <- function(text, weighted = FALSE, contrasts = NULL) {
  formula <- as.formula(text)
  mixed <- !is.null(lme4::findbars(formula))
  codings <- lapply(contrasts, function(x) c(sum = "contr.sum", polynomial = "contr.poly")[[x]])
  fit <- fit_with(formula, weighted, if (length(codings)) codings)
  table <- coef(summary(fit))
  fixed <- lme4::nobars(formula)
  factors <- intersect(all.vars(fixed), c("dose", "cue", "arm"))
  by_sum <- if (length(factors)) sapply(factors, function(x) "contr.sum", simplify = FALSE)
  x <- model.matrix(fixed, d, contrasts.arg = by_sum)
  random <- vapply(lme4::findbars(formula), function(bar) paste0(" + (", deparse1(bar), ")"), "")
  deviance_of <- function(columns) {
    with_columns <- cbind(d, kept = I(x[, columns, drop = FALSE]))
    smaller <- as.formula(paste0("y ~ 0 + kept", paste(random, collapse = "")))
    -2 * as.numeric(logLik(fit_with(smaller, weighted, reml = FALSE, data = with_columns)))
  }
  tests <- if (mixed) anova(fit, type = 3) else car::Anova(fit_with(formula, weighted, by_sum), type = 3)
  labels <- attr(terms(fixed), "term.labels")
  list(
    analysis = Filter(length, list(formula = text, weights = if (weighted) "w", contrasts = contrasts)),
    terms = data.frame(
      term = rownames(table), estimate = table[, 1], std_error = table[, 2],
      df = if (mixed) table[, "df"] else df.residual(fit), row.names = NULL
    ),
    residual = sigma(fit)^2,
    tests = data.frame(
      term = labels, f = tests[labels, "F value"], p = tests[labels, "Pr(>F)"],
      df_num = tests[labels, if (mixed) "NumDF" else "Df"],
      df = if (mixed) tests[labels, "DenDF"] else df.residual(fit),
      chi_squared = vapply(seq_along(labels), function(i) deviance_of(attr(x, "assign") != i), 0) -
        deviance_of(TRUE)
    )
  )
}

cases <- list(
  lm_weighted = case("y ~ x * cue", TRUE),
  lm_two_factors = case("y ~ dose * cue + x"),
  lm_coded = case("y ~ dose * cue", FALSE, list(dose = "polynomial", cue = "sum")),
  lm_nested_term = case("y ~ cue + cue:x", TRUE, list(cue = "sum")),
  intercepts = case("y ~ x * cue + arm + (1 | subject)"),
  between_by_within = case("y ~ arm * cue + (1 + x | subject)", TRUE),
  factor_slopes = case("y ~ cue + x + (1 + cue | subject)"),
  coded_slopes = case("y ~ cue * x + dose + (1 + cue | subject)", TRUE, list(cue = "sum", dose = "polynomial")),
  crossed = case("y ~ x + dose + (1 + x | subject) + (1 | item)", TRUE)
)
jsonlite::write_json(cases, file.path(here, "terms.json"), auto_unbox = TRUE, digits = 10)
