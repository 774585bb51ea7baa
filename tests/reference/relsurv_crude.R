# Crude probabilities of death from relsurv, for the cohort that relsurv.R simulates.
# From the project's root: Rscript tests/reference/relsurv_crude.R
library(relsurv)
YEAR <- 365.25

us <- read.csv("riskformula/datasets/lifetable_us.csv.gz")
rates <- tapply(us$rate / YEAR, us[c("age", "year", "sex")], sum)
plain <- structure(rates, class = "ratetable", type = c(2, 2, 1), cutpoints = list(
  sort(unique(us$age)) * YEAR, (sort(unique(us$year)) - 1960) * YEAR, NULL))

d <- read.csv("tests/reference/relsurv.csv", colClasses = c(diagnosis = "Date", birth = "Date"))
d$age <- as.numeric(d$diagnosis - d$birth)
d$year <- (as.POSIXlt(d$diagnosis)$year - 60) * YEAR + as.POSIXlt(d$diagnosis)$yday

days <- c(365, 1000, 1826, 3652)
fit <- cmp.rel(Surv(days, dead) ~ 1, d, ratetable = plain, add.times = days,
               rmap = list(age = age, year = year, sex = sex))
at <- function(curve, name) curve[[name]][findInterval(days + 1e-6, curve$time)]
jsonlite::write_json(
  list(days = days, disease = at(fit[[1]], "est"), std_err = sqrt(at(fit[[1]], "var")),
       other_causes = at(fit[[2]], "est")),
  "tests/reference/relsurv_crude.json", digits = 10, pretty = TRUE)
