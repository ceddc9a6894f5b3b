# Usage: Rscript lmertest.R FORMULA FILE...
# Prints seconds, estimate, standard error and df for each file. The first fit warms R up.
suppressPackageStartupMessages(library(lmerTest))
arguments <- commandArgs(trailingOnly = TRUE)
model <- as.formula(arguments[1])
files <- arguments[-1]
for (index in 0:length(files)) {
  rows <- read.csv(files[max(index, 1)], stringsAsFactors = TRUE)
  seconds <- system.time(row <- coef(summary(lmer(model, rows)))["x", ])[["elapsed"]]
  if (index > 0) cat(format(c(seconds, row[1:3]), digits = 15), "\n")
}
