# Reference values for families, links, robust errors and mixed back ends, on simulated data.
# To rewrite data/families.csv and backends.json beside this script:
#
#   Rscript tests/models/reference/make_backends.R
#
# Needs lmerTest, sandwich, MASS and jsonlite.

suppressPackageStartupMessages(library(lmerTest))
here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)))

set.seed(505)
d <- expand.grid(item = sprintf("i%02d", 1:20), subject = sprintf("s%02d", 1:16))
n <- nrow(d)
d$site <- paste0("t", (as.integer(d$subject) - 1) %/% 2)
d$cue <- sample(c("a", "b", "c"), n, TRUE, c(3, 2, 1))
d$x <- round(rnorm(n, 1), 3)
d$w <- sample(1:4, n, TRUE)
d$time <- round(runif(n, 0.5, 3), 2)
d$shift <- round(runif(n, 0, 0.3), 2)
d$trials <- sample(3:12, n, TRUE)
eta <- with(d, rnorm(16, sd = 0.6)[subject] + rnorm(20, sd = 0.4)[item] +
  rnorm(8, sd = 0.8)[factor(site)] + (0.3 + rnorm(16, sd = 0.35)[subject]) * x + 0.4 * (cue == "b"))
d$y <- round(eta + rnorm(n, sd = 0.6 + 0.3 * abs(d$x)), 3)
d$hit <- rbinom(n, 1, plogis(eta - 0.3))
d$hits <- rbinom(n, d$trials, plogis(eta - 0.3))
d$misses <- d$trials - d$hits
d$count <- rpois(n, d$time * exp(0.6 * eta))
d$burst <- rnbinom(n, mu = 2 * d$time * exp(0.6 * eta), size = 2)
d$rt <- round(rgamma(n, 8, 8) * exp(0.15 * eta), 3)
path <- file.path(here, "data", "families.csv")
write.csv(d[sort(sample(n, 280)), ], path, row.names = FALSE, quote = FALSE)
d <- read.csv(path, stringsAsFactors = TRUE)

exact <- glm.control(epsilon = 1e-14, maxit = 200)
tight <- list(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10, maxfun = 1e5))

fit_with <- function(formula, family, link, weights, reml = TRUE) {
  given <- list(formula, data = d, weights = if (!is.null(weights)) d[[weights]])
  mixed <- !is.null(lme4::findbars(formula))
  control <- if (!mixed) exact else do.call(if (family == "gaussian") lmerControl else glmerControl, tight)
  if (family == "gaussian") {
    return(if (mixed) do.call(lmer, c(given, REML = reml, list(control = control))) else do.call(lm, given))
  }
  given$control <- control
  if (family == "negative_binomial") return(do.call(if (mixed) glmer.nb else MASS::glm.nb, given))
  given$family <- get(sub("gamma", "Gamma", family))(link)
  fit <- do.call(if (mixed) glmer else glm, given)
  # glm's covariance is from the weights before its last step.
  if (mixed || !length(coef(fit))) fit else do.call(glm, c(given, list(start = coef(fit))))
}

deviance_of <- function(fit) {
  if (!inherits(fit, "glm") || family(fit)$family != "Gamma" || all(weights(fit) == 1)) {
    return(-2 * as.numeric(logLik(fit)))
  }
  # logLik takes a gamma model's weights as frequencies, where summary takes them as precisions.
  shape <- weights(fit) * nobs(fit) / deviance(fit)
  -2 * sum(dgamma(fit$y, shape, scale = fitted(fit) / shape, log = TRUE))
}

case <- function(text, family = "gaussian", link = NULL, weights = NULL, errors = "model",
                 term = "cue", reml = TRUE) {
  formula <- as.formula(text)
  fit <- fit_with(formula, family, link, weights, reml)
  mixed <- inherits(fit, "merMod")
  table <- coef(summary(fit))
  covariance <- as.matrix(switch(errors,
    model = vcov(fit),
    cluster = sandwich::vcovCL(fit, d$subject),
    sandwich::vcovHC(fit, errors)
  ))
  df <- if (any(grepl("^t ", colnames(table))) && !mixed) df.residual(fit) else Inf
  if (errors != "model" && family != "gaussian") df <- Inf
  if (errors == "cluster" && family == "gaussian") df <- nlevels(d$subject) - 1
  own <- startsWith(rownames(table), term)
  f <- drop(table[own, 1] %*% solve(covariance[own, own], table[own, 1])) / sum(own)
  joint_df <- df
  if (mixed && family == "gaussian") {
    df <- table[, "df"]
    joint_df <- anova(fit)[term, "DenDF"]
  }
  smaller <- as.formula(sub(paste(" +", term), "", text, fixed = TRUE))
  deviances <- sapply(c(smaller, formula), function(each) {
    deviance_of(fit_with(each, family, link, weights, FALSE))
  })
  parts <- if (mixed) subset(as.data.frame(VarCorr(fit)), grp != "Residual")
  # lme4 2.0 no longer multiplies a gamma model's variances by its dispersion.
  if (mixed && family == "gamma") parts$vcov <- unname(getME(fit, "theta") * sigma(fit))^2
  list(
    analysis = Filter(length, list(
      formula = text, family = family, link = link, weights = weights, errors = errors, reml = reml
    )),
    singular = mixed && isSingular(fit),
    terms = data.frame(
      term = rownames(table), estimate = table[, 1], std_error = sqrt(diag(covariance)),
      df = as.character(df), row.names = NULL
    ),
    variances = I(sort(as.numeric(parts$vcov))),
    dispersion = I(switch(family,
      gaussian = sigma(fit)^2,
      gamma = if (mixed) sigma(fit)^2 else summary(fit)$dispersion,
      negative_binomial = if (mixed) getME(fit, "glmer.nb.theta") else fit$theta,
      numeric()
    )),
    deviance = deviance_of(fit),
    test = list(term = term, f = f, df = as.character(joint_df), chi_squared = -diff(deviances))
  )
}

outcomes <- list(
  gaussian = list("y", "gaussian", "identity"),
  logit = list("hit", "binomial", "logit"),
  probit = list("hit", "binomial", "probit"),
  cloglog = list("hit", "binomial", "cloglog"),
  cbind = list("cbind(hits, misses)", "binomial", "logit"),
  poisson = list("count", "poisson", "log"),
  negative_binomial = list("burst", "negative_binomial", "log"),
  gamma_inverse = list("rt", "gamma", "inverse"),
  gamma_log = list("rt", "gamma", "log")
)
plain <- list()
for (name in names(outcomes)) {
  with_terms <- function(terms, ...) {
    case(paste(outcomes[[name]][[1]], "~", terms), outcomes[[name]][[2]], outcomes[[name]][[3]], ...)
  }
  plain[[name]] <- with_terms("x + cue")
  for (errors in c("model", "HC0", "HC1", "HC2", "HC3", "cluster")) {
    plain[[paste(name, "weights offset", errors)]] <-
      with_terms("x + cue + offset(shift)", weights = if (name != "cbind") "w", errors = errors)
  }
}
plain$shares <- case("I(hits / trials) ~ x + cue", "binomial", "probit", "trials")
plain$exposure <- case("count ~ x + cue + offset(log(time))", "poisson", "log")
plain$`nothing left` <- case("hit ~ 0 + x", "binomial", "logit", term = "x")
plain$`nothing left of a line` <- case("y ~ 0 + x", term = "x")
plain$`nothing left of counts` <- case("count ~ 0 + x + offset(log(time))", "poisson", "log", term = "x")

linear <- list(
  intercepts = case("y ~ x + cue + (1 | subject)"),
  slopes = case("y ~ x + cue + offset(shift) + (1 + x | subject)", weights = "w"),
  uncorrelated = case("y ~ x + cue + (x || subject)", reml = FALSE),
  nested = case("y ~ x + cue + (1 | site / subject)"),
  crossed = case("y ~ x + cue + (1 + x | subject) + (1 | item)"),
  no_variance = case("time ~ x + cue + (1 | item)"),
  correlation_of_one = case("y ~ x + cue + (1 + time | subject)"),
  nothing_left = case("y ~ 0 + x + (1 | subject)", term = "x")
)
generalised <- list(
  logit = case("hit ~ x + cue + (1 | subject)", "binomial", "logit"),
  probit = case("cbind(hits, misses) ~ x + cue + (1 + x | subject)", "binomial", "probit"),
  cloglog = case("I(hits / trials) ~ x + cue + (1 | subject)", "binomial", "cloglog", "trials"),
  poisson = case("count ~ x + cue + offset(log(time)) + (1 | subject) + (1 | item)", "poisson", "log"),
  negative_binomial = case("burst ~ x + cue + offset(log(time)) + (1 | subject)", "negative_binomial", "log"),
  gamma_log = case("rt ~ x + cue + (1 | subject)", "gamma", "log"),
  gamma_inverse = case("rt ~ x + cue + (1 | subject)", "gamma", "inverse")
)
cases <- list(plain = plain, linear = linear, generalised = generalised)
jsonlite::write_json(cases, file.path(here, "backends.json"), auto_unbox = TRUE, digits = 10)
