# Makes the simulated files beside it. Run in this folder: Rscript make.R
trials <- data.frame(
  id = c("007", "010", NA),
  name = c("Zo\u00eb", iconv("Ren\u00e9", "UTF-8", "latin1"), NA),
  load = factor(c("low", "high", NA), levels = c("low", "high")),
  dose = ordered(c(20, 5, NA)),
  day = as.Date(c("2024-03-01", "1969-12-25", NA)),
  start = as.POSIXct(c("2024-03-01 10:30:00", "2024-07-01 00:00:00", NA), tz = "Europe/Zurich"),
  wait = as.difftime(c(1.5, 2, NA), units = "mins"),
  rt = c(0.1 + 0.2, NaN, NA),
  n = c(3L, -4L, NA),
  trial = 1:3,
  hit = c(TRUE, FALSE, NA)
)
saveRDS(trials, "trials.rds")
saveRDS(trials, "trials-xz-2.rds", compress = "xz", version = 2)
seed <- 1
save(trials, seed, file = "one.RData", compress = "bzip2")
people <- data.frame(age = c(21, 34), row.names = c("ann", "bo"))
# As haven's read_sav(user_na = TRUE) leaves a column.
survey <- data.frame(row = 1:3)
survey$group <- structure(
  c(1, 2, 9), labels = c(control = 1, patient = 2, refused = 9), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
)
class(survey) <- c("tbl_df", "tbl", "data.frame")
scaled <- data.frame(x = c(1, 2, 3))
scaled$z <- scale(scaled$x)
wide <- data.frame(x = 1:2)
wide$m <- matrix(1:4, 2)
big <- data.frame(x = 1:2)
big$id <- structure(c(5e-324, 1e-323), class = "integer64")
save(people, survey, scaled, wide, big, file = "several.RData")
saveRDS(1:3, "vector.rds")
