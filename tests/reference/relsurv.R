# Observed, expected and net survival and Grafféo's test, from survival and relsurv.
# From the project's root: Rscript tests/reference/relsurv.R
library(relsurv)
YEAR <- 365.25

# A plain table: survexp.us would move each change of calendar year to the birthday.
us <- read.csv("riskformula/datasets/lifetable_us.csv.gz")
rates <- tapply(us$rate / YEAR, us[c("age", "year", "sex")], sum)
plain <- structure(rates, class = "ratetable", type = c(2, 2, 1), cutpoints = list(
  sort(unique(us$age)) * YEAR, (sort(unique(us$year)) - 1960) * YEAR, NULL))

set.seed(1)
n <- 600
diagnosis <- as.Date("1995-01-01") + sample(3650, n, TRUE)
age <- round(runif(n, 40, 88) * YEAR)
stage <- sample(c("I", "II", "III"), n, TRUE)
death <- ceiling(rexp(n, c(I = 0.03, II = 0.05, III = 0.09)[stage] + exp(age / YEAR / 11 - 10)) * YEAR)
end <- pmin(as.numeric(as.Date("2010-12-31") - diagnosis), ceiling(rexp(n, 0.03) * YEAR))
d <- data.frame(days = pmin(death, end), dead = as.integer(death <= end), diagnosis,
                birth = diagnosis - age, sex = sample(c("female", "male"), n, TRUE), stage)
write.csv(d, "tests/reference/relsurv.csv", row.names = FALSE, quote = FALSE)
d$age <- age
d$year <- (as.POSIXlt(diagnosis)$year - 60) * YEAR + as.POSIXlt(diagnosis)$yday
d$potential <- ifelse(d$dead == 1, as.numeric(as.Date("2010-12-31") - diagnosis), d$days)
d$months <- ceiling(d$days / YEAR * 12)

days <- c(100, 365, 1000, 1826, 3652, 5000)
months <- c(3, 12, 60, 120)
tied <- function(...) summary(survfit(Surv(months, dead) ~ 1, d, ...), times = months)
transforms <- c(loglog = "log-log", log = "log", linear = "plain", logit = "logit", asinsqrt = "arcsin")
limits <- lapply(transforms, function(type) tied(conf.type = type)[c("lower", "upper")])
expected <- function(formula, method, times = days) {
  survexp(formula, d, ratetable = plain, method = method, times = times)$surv
}
# survexp's conditional method is exact only if no one leaves between two of its times.
every <- sort(unique(c(days, d$days)))

# rs.surv multiplies 1 - (excess hazard) over its times, so ask for every day.
net <- function() {
  fit <- rs.surv(Surv(days, dead) ~ 1, d, plain, add.times = 1:max(days))
  at <- match(days, fit$time)
  list(estimate = fit$surv[at], log_std_err = fit$std.err[at])
}
test <- function(right) {
  fit <- rs.diff(as.formula(paste("Surv(days, dead) ~", right)), d, plain)
  list(statistic = fit$test.stat[1], df = fit$df, p_value = fit$p.value[1])
}

jsonlite::write_json(list(
  days = days, months = months,
  kaplan_meier = tied()[c("surv", "std.err", "n.risk", "n.event")], limits = limits,
  observed = list(breslow = tied(stype = 2, ctype = 1)$surv,
                  "fleming-harrington" = tied(stype = 2, ctype = 2)$surv),
  expected = list(ederer1 = expected(~ 1, "ederer"),
                  ederer2 = expected(days ~ 1, "conditional", every)[match(days, every)],
                  hakulinen = expected(potential ~ 1, "hakulinen", 1:5000)[days]),
  pohar_perme = net(),
  graffeo = sapply(c("sex", "stage", "stage + strata(sex)"), test, simplify = FALSE)
), "tests/reference/relsurv.json", digits = 13, auto_unbox = TRUE, pretty = TRUE)
