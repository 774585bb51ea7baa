# Writes the R data files in tests/io/files. Run from the project's root.
at <- function(name) file.path("tests/io/files", name)
cohort <- dplyr::tibble(
  id = 1:3,
  n = c(4L, NA, 6L),
  dose = c(1.5, NA, 0),
  ill = c(TRUE, NA, FALSE),
  place = c("K\u00f6ln", NA, "NA"),
  code = as.character(c(7L, NA, 9L)),
  stage = factor(c("low", NA, "high"), c("low", "mid", "high")),
  day = as.Date(c("2009-12-31", NA, "1931-02-01")),
  moment = as.POSIXct(c("2010-01-01 00:30", NA, "2010-07-01 00:00"), tz = "Europe/Berlin"),
  smoker = haven::labelled_spss(c(2, 9, 1), c(never = 1, ever = 2, refused = 9),
                                na_values = 9, label = "Ever smoked"),
  z = scale(c(1, 2, 3)),
  visits = list(1, 2:3, NULL)
)
saveRDS(cohort, at("cohort.rds"))
saveRDS(cohort, at("cohort_xz.rds"), compress = "xz", version = 2)
saveRDS(cohort, at("cohort_bzip2.rds"), compress = "bzip2")
saveRDS(cohort, at("cohort_ascii.rds"), ascii = TRUE)
small <- data.frame(x = 1:4, y = c(2, 1, 4, 3))
fit <- lm(y ~ x, small)
twice <- function(x) 2 * x
sites <- list(north = small[1:2, ])
save(cohort, fit, twice, small, sites, file = at("workspace.RData"))
saveRDS(1:3, at("vector.rds"))
dated <- data.frame(id = 1:2)
dated$day <- structure(c(8210L, NA), class = "date")
saveRDS(dated, at("package_date.rds"))
