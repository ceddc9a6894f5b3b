# Reference values for pairwise tests and contrasts, on the simulated data in data/.
# To rewrite pairs.json beside this script:
#
#   Rscript tests/models/reference/make_pairs.R
#
# Needs lmerTest, emmeans and jsonlite.

suppressPackageStartupMessages({
  library(lmerTest)
  library(emmeans)
})
emm_options(msg.interaction = FALSE)
here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
read <- function(name) read.csv(file.path(here, "data", name), stringsAsFactors = TRUE)
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))

with_corrections <- function(rows) {
  transform(rows, bonferroni = p.adjust(p_value, "bonferroni"), holm = p.adjust(p_value, "holm"))
}

# Cells are unequal, x has a mean of 1, and `heavy` is a number with two values.
factorial <- transform(read("factorial.csv"), heavy = as.numeric(w > 4))

contrasts_of <- function(text, factor, levels, weighted = FALSE, family = NULL) {
  d <- factorial[factorial[[factor]] %in% levels, ]
  d[[factor]] <- factor(d[[factor]], levels)
  d$weight <- if (weighted) d$w else 1
  formula <- as.formula(text)
  fit <- if (!is.null(family)) {
    glm(formula, family, d, control = glm.control(1e-13))
  } else if (is.null(lme4::findbars(formula))) {
    lm(formula, d, weights = weight)
  } else {
    lmer(formula, d, weights = weight, control = tight)
  }
  found <- pairs(emmeans(fit, factor, lmer.df = "satterthwaite", data = d))
  plain <- summary(found, infer = TRUE, adjust = "none")
  means <- tapply(d$y, list(d$subject, d[[factor]]), mean)
  dz <- apply(combn(levels, 2), 2, function(pair) {
    differences <- na.omit(means[, pair[1]] - means[, pair[2]])
    if (length(differences) > 1 && is.null(family)) mean(differences) / sd(differences) else NA
  })
  list(
    analysis = Filter(length, list(
      formula = text, factors = setNames(list(levels), factor), weights = if (weighted) "w",
      family = family
    )),
    rows = data.frame(
      pair = plain$contrast, estimate = plain$estimate, std_error = plain$SE,
      df = ifelse(is.finite(plain$df), plain$df, NA), conf_low = plain[[5]], conf_high = plain[[6]],
      p_value = plain$p.value, bonferroni = summary(found, adjust = "bonferroni")$p.value,
      holm = summary(found, adjust = "holm")$p.value, effect_size = dz
    )
  )
}

cues <- c("a", "b", "c")
models <- list(
  alone = contrasts_of("y ~ cue + (1 | subject)", "cue", cues),
  by_a_covariate = contrasts_of("y ~ x * cue + (1 | subject)", "cue", c("c", "a", "b")),
  by_both = contrasts_of("y ~ x * cue * arm + log(w) + (1 + x | subject)", "cue", cues, TRUE),
  by_two_values = contrasts_of("y ~ cue * heavy + (1 + cue | subject)", "cue", cues),
  between = contrasts_of("y ~ arm * cue + (1 | subject)", "arm", c("two", "one")),
  some_levels = contrasts_of("y ~ dose * cue + (1 | subject) + (1 | item)", "dose", c("d1", "d2", "d4", "d5")),
  no_intercept = contrasts_of("y ~ 0 + dose + dose:x + dose * arm", "dose", c("d1", "d2", "d3")),
  logistic = contrasts_of("heavy ~ cue * x", "cue", cues, family = "binomial")
)

tests_of <- function(d, factor, levels, paired) {
  means <- tapply(d$y, list(d$subject, d[[factor]]), mean, na.rm = TRUE)
  with_corrections(do.call(rbind, apply(combn(levels, 2), 2, function(pair) {
    both <- na.omit(means[, pair])
    sides <- if (paired) list(both[, 1], both[, 2]) else lapply(pair, function(x) d$y[d[[factor]] == x])
    test <- t.test(sides[[1]], sides[[2]], paired = paired)
    pooled <- sqrt(weighted.mean(sapply(sides, var), lengths(sides) - 1))
    estimate <- mean(sides[[1]]) - mean(sides[[2]])
    data.frame(
      pair = paste(pair, collapse = " - "), estimate, std_error = test$stderr,
      df = test$parameter[[1]], conf_low = test$conf.int[1], conf_high = test$conf.int[2],
      p_value = test$p.value, effect_size = estimate / if (paired) sd(both[, 1] - both[, 2]) else pooled
    )
  })))
}

# Some subjects lack the rarer doses.
doses <- paste0("d", 1:5)
tests <- list(paired = tests_of(factorial, "dose", doses, TRUE), welch = tests_of(factorial, "dose", doses, FALSE))
lines <- function(x) paste0('"', names(x), '": ', sapply(x, jsonlite::toJSON, auto_unbox = TRUE, digits = I(11), na = "null"), collapse = ",\n")
writeLines(sprintf('{"models": {\n%s\n}, "tests": {\n%s\n}}', lines(models), lines(tests)), file.path(here, "pairs.json"))
