# Writes ratetable.rds and ratetable_in_years.rds: made-up rates of 0.01 to 0.12 a year.
x <- structure(
  array(1:12 / 100 / 365.25, c(3, 2, 2),
        list(age = 0:2, year = 2000:2001, sex = c("male", "female"))),
  type = c(2, 3, 1), class = "ratetable",
  cutpoints = list(0:2 * 365.25, as.Date(c("2000-01-01", "2001-01-01")), NULL))
stopifnot(survival::is.ratetable(x))
saveRDS(x, "ratetable.rds")
attr(x, "cutpoints")[[1]] <- 0:2
saveRDS(x, "ratetable_in_years.rds")
