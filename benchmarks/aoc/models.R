# Usage: Rscript models.R FEATURES COPIES
# Fits the models on standard input, one to a line as "outcome;predictor;right side;term", and
# prints the seconds and the term's estimate for each. The table is stacked COPIES times under new
# subject names. The first fit warms R up.
suppressPackageStartupMessages(library(lmerTest))
arguments <- commandArgs(trailingOnly = TRUE)
features <- read.csv(arguments[1], check.names = FALSE)
features <- do.call(rbind, lapply(seq_len(as.integer(arguments[2])), function(copy) {
  features$subject <- paste(features$subject, copy)
  features
}))
robust <- function(x) pmax(-3, pmin(3, (x - median(x)) / mad(x)))

fit <- function(model) {
  rows <- data.frame(subject = features$subject, condition = factor(features$condition))
  rows$y <- features[[model[1]]]
  rows$x <- features[[model[2]]]
  rows <- rows[is.finite(rows$y) & is.finite(rows$x), ]
  rows[c("y", "x")] <- lapply(rows[c("y", "x")], robust)
  formula <- as.formula(paste("y ~", model[3], "+ (1 | subject)"))
  coef(summary(suppressMessages(lmer(formula, rows))))[model[4], 1]
}

models <- strsplit(readLines(file("stdin")), ";", fixed = TRUE)
invisible(fit(models[[1]]))
for (model in models) {
  seconds <- system.time(estimate <- fit(model), gcFirst = FALSE)[["elapsed"]]
  cat(format(c(seconds, estimate), digits = 15), "\n")
}
