# data.csv, from beside this script, under these names. Only an empty cell is missing.
read_data <- function(classes) {
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  folder <- if (length(script)) dirname(gsub("~+~", " ", script[1], fixed = TRUE)) else "."
  d <- read.csv(
    file.path(folder, "data.csv"), col.names = names(classes), colClasses = "character",
    na.strings = "", encoding = "UTF-8", blank.lines.skip = FALSE
  )
  # A leading apostrophe is there to keep a spreadsheet from running the text.
  restore <- function(x, class) if (class == "numeric") as.numeric(x) else sub("^'", "", x)
  d[] <- Map(restore, d, classes)
  d
}


# Which rows have a finite value in all these columns.
usable <- function(d, names) {
  has_value <- function(x) if (is.numeric(x)) rowSums(!is.finite(as.matrix(x))) == 0 else !is.na(x)
  Reduce(`&`, lapply(d[names], has_value))
}


take <- function(d, rows) droplevels(d[rows, , drop = FALSE])


# A number for each combination of these columns. A missing value counts as one more.
units_of <- function(d, names) {
  if (!length(names)) return(seq_len(nrow(d)))
  keys <- do.call(paste, unname(lapply(d[names], function(x) match(x, unique(x)))))
  match(keys, unique(keys))
}


z_score <- function(x) (x - mean(x, na.rm = TRUE)) / sd(x, na.rm = TRUE)


# (x - median) / (1.4826 MAD), clipped to 3 either way.
robust_score <- function(x) {
  pmin(pmax((x - median(x, na.rm = TRUE)) / mad(x, na.rm = TRUE), -3), 3)
}


# scale(), over the rows in which x is finite.
scale_of <- function(x, ...) as.vector(scale(ifelse(is.finite(x), as.numeric(x), NA), ...))


# poly(), over the rows in which x is finite.
poly_of <- function(x, degree = 1, raw = FALSE) {
  known <- is.finite(x)
  columns <- matrix(NA_real_, length(x), degree)
  columns[known, ] <- poly(as.numeric(x[known]), degree = degree, raw = raw)
  columns
}


# A linear combination of the estimable coefficients. Some are named, or numbered from 1.
weigh <- function(beta, which, weights) {
  if (is.character(which)) which <- match(which, names(beta))
  stopifnot(!anyNA(beta[which]))
  replace(numeric(length(beta)), which, weights)[!is.na(beta)]
}


t_test <- function(L, beta, covariance, df) {
  estimate <- sum(L * beta[!is.na(beta)])
  std_error <- sqrt(drop(L %*% covariance %*% L))
  p_value <- 2 * pt(-abs(estimate / std_error), df)
  list(estimate = estimate, std_error = std_error, df = df, p_value = p_value)
}


# The type III hypothesis: these terms' coefficients are 0 once every factor sums to 0.
# L states it in the fitted model's coefficients, as lmerTest does. The others span what is left.
type_3 <- function(formula, d, tested, beta) {
  factors <- Filter(is.factor, d[all.vars(formula)])
  coded <- function(coding) {
    model.matrix(formula, d, contrasts.arg = if (length(factors)) lapply(factors, function(x) coding))
  }
  by_sum <- coded("contr.sum")
  own <- attr(by_sum, "assign") %in% match(tested, labels(terms(formula)))
  in_sums <- function(X) qr.coef(qr(by_sum), X)[own, , drop = FALSE]
  fitted <- model.matrix(formula, d)[, !is.na(beta), drop = FALSE]
  L <- solve(in_sums(coded("contr.treatment")[, own, drop = FALSE]), in_sums(fitted), tol = 0)
  list(L = L, others = by_sum[, !own, drop = FALSE])
}


f_test <- function(L, beta, covariance, df) {
  spread <- L %*% covariance %*% t(L)
  z <- drop(L %*% beta[!is.na(beta)]) / sqrt(diag(spread))
  statistic <- sum(z * solve(cov2cor(spread), z)) / nrow(L)
  p_value <- pf(statistic, nrow(L), df, lower.tail = FALSE)
  list(statistic = statistic, df_num = nrow(L), df = df, p_value = p_value)
}


# From -2 log-likelihood without the terms, and with them.
ratio_test <- function(without, full, df_num) {
  statistic <- max(without - full, 0)
  list(statistic = statistic, df_num = df_num, p_value = pchisq(statistic, df_num, lower.tail = FALSE))
}


# -2 log-likelihood with weights as precisions, where logLik() would count them as rows.
gamma_deviance <- function(fit) {
  shape <- fit$prior.weights * length(fit$y) / deviance(fit)
  -2 * sum(dgamma(fit$y, shape, scale = fitted(fit) / shape, log = TRUE))
}


# A row for each unit, and a column for each cell of the factors, the last varying fastest.
cell_means <- function(y, units, ...) {
  cell <- rep(0, length(y))
  for (each in list(...)) cell <- cell * nlevels(each) + as.integer(each) - 1
  # mean() adds in higher precision, which could make or break a rank test's ties.
  unname(tapply(y, list(units, cell), function(x) Reduce(`+`, x) / length(x)))
}


# Each unit's first cell minus its second, or its only one.
differences <- function(means) if (ncol(means) == 2) means[, 1] - means[, 2] else means[, 1]


read_t <- function(test, estimate) {
  list(
    estimate = estimate, std_error = test$stderr, statistic = test$statistic, df = test$parameter,
    p_value = test$p.value
  )
}


mean_test <- function(means, against) {
  x <- differences(means)
  read_t(t.test(x, mu = against), mean(x) - against)
}


welch_test <- function(means, against) {
  a <- na.omit(means[, 1])
  b <- na.omit(means[, 2])
  read_t(t.test(a, b, mu = against), mean(a) - mean(b) - against)
}


# The median of values that are too many to list, given how many are at most any limit.
median_by_count <- function(count, low, high) {
  ranked <- function(rank) {
    for (step in 1:100) {
      middle <- (low + high) / 2
      if (count(middle) >= rank) high <- middle else low <- middle
    }
    high
  }
  half <- (count(Inf) + 1) / 2
  (ranked(floor(half)) + ranked(ceiling(half))) / 2
}


# The estimate is the median of all pairs' means, which wilcox.test() only approximates.
signed_rank_test <- function(means, against) {
  all <- differences(means) - against
  x <- sort(all[all != 0])
  exact <- length(x) < 50 && length(x) == length(all) && !anyDuplicated(abs(x))
  test <- wilcox.test(x, exact = exact, digits.rank = Inf)
  count <- function(limit) (sum(as.numeric(findInterval(2 * limit - x, x))) + sum(x <= limit)) / 2
  estimate <- median_by_count(count, min(x), max(x))
  list(estimate = estimate, statistic = test$statistic, p_value = test$p.value)
}


# The estimate is the median of all differences, which wilcox.test() only approximates.
rank_sum_test <- function(means, against) {
  a <- sort(means[, 1]) - against
  b <- sort(means[, 2])
  exact <- max(length(a), length(b)) < 50 && !anyDuplicated(c(a, b))
  test <- wilcox.test(a, b, exact = exact, digits.rank = Inf)
  count <- function(limit) sum(as.numeric(findInterval(b + limit, a)))
  estimate <- median_by_count(count, min(a) - max(b), max(a) - min(b))
  list(estimate = estimate, statistic = test$statistic, p_value = test$p.value)
}


proportion_test <- function(means, against, direction) {
  side <- c(both = "two.sided", positive = "greater", negative = "less")[[direction]]
  test <- binom.test(sum(means), length(means), p = against, alternative = side)
  list(estimate = test$estimate - against, statistic = test$statistic, p_value = test$p.value)
}


# One term of a repeated-measures ANOVA: contrast its factors, and average over the others.
within_anova <- function(means, sizes, tested, correction) {
  basis <- function(size, own) {
    full <- qr.Q(qr(cbind(1, contr.helmert(size))))
    full[, if (own) -1 else 1, drop = FALSE]
  }
  scores <- means %*% Reduce(kronecker, Map(basis, sizes, tested))
  n <- nrow(scores)
  k <- ncol(scores)
  spread <- cov(scores)
  statistic <- n * sum(colMeans(scores)^2) / sum(diag(spread))
  epsilon <- if (correction == "none") 1 else sum(diag(spread))^2 / (k * sum(spread^2))
  if (correction == "huynh_feldt" && n > 2) {
    epsilon <- min((n * k * epsilon - 2) / max(k * (n - 1 - k * epsilon), 0), 1)
  }
  df <- k * epsilon * c(1, n - 1)
  p_value <- pf(statistic, df[1], df[2], lower.tail = FALSE)
  list(statistic = statistic, df_num = df[1], df = df[2], p_value = p_value)
}


# One effect's numbers beside the stored ones. Estimates are compared in this unit.
beside <- function(effect, refitted, stored, unit = stored$std_error) {
  agrees <- function(quantity, now, then) {
    if (quantity == "p_value") {
      now <- log(max(now, 1e-300))
      then <- log(max(then, 1e-300))
    }
    scale <- switch(quantity, estimate = , std_error = unit, n_obs = 0, 10 * max(abs(then), 1))
    isTRUE(now == then) || isTRUE(is.finite(then) && abs(now - then) <= TOLERANCE * scale)
  }
  quantity <- names(stored)
  now <- vapply(refitted[quantity], as.numeric, 0)
  then <- unlist(stored)
  data.frame(
    effect, quantity, refitted = sprintf("%.15g", now), stored = sprintf("%.15g", then),
    verdict = ifelse(mapply(agrees, quantity, now, then), "agrees", "DIFFERS")
  )
}


conclude <- function(...) {
  rows <- rbind(...)
  write.table(rows, sep = "\t", quote = FALSE, row.names = FALSE)
  if (any(rows$verdict != "agrees")) stop("The refit differs from the stored results.", call. = FALSE)
}
