# Writes regression.csv and regression.json. Run from this folder: Rscript regression.R
library(survival)
library(sandwich)

set.seed(2)
n <- 330
d <- data.frame(
  age = sample(40:79, n, TRUE), x = rbinom(n, 1, 0.4), g = sample(c("a", "b", "c"), n, TRUE),
  z = round(rnorm(n), 2), freq = sample(1:4, n, TRUE), pyears = round(runif(n, 0.5, 9), 1),
  centre = sample(1:4, n, TRUE), family = sample(1:60, n, TRUE), trio = rep(1:110, 3)
)
eta <- with(d, 0.03 * (age - 60) + 0.5 * x + 0.2 * (g == "b"))
d$y <- rbinom(n, 1, 0.18 * exp(eta))
size <- sample(1:6, n, TRUE)
d$cases <- rbinom(n, size, 0.18 * exp(eta))
d$noncases <- size - d$cases
d$count <- rpois(n, 0.3 * d$pyears * exp(eta))
d$time <- ceiling(rexp(n, 0.05 * exp(eta)))
d$entry <- floor(runif(n) * d$time) * rbinom(n, 1, 0.6)
d$status <- rbinom(n, 1, 0.75)
d$wave <- ceiling(d$time / 12)  # over a hundred events at one time
write.csv(d, "regression.csv", row.names = FALSE, quote = FALSE)

# A frequency means repeated rows, and a cbind count means that many subjects.
repeated <- function(weights) if (is.null(weights)) d else d[rep(seq_len(n), d[[weights]]), ]
subjects <- function(rows) {
  each <- seq_len(nrow(rows))
  rbind(
    transform(rows[rep(each, rows$cases), ], y = 1),
    transform(rows[rep(each, rows$noncases), ], y = 0)
  )
}

# glm takes its covariance from the step before the last, so it is restarted at its answer.
settled_glm <- function(formula, family, rows) {
  start <- c(-1.5, rep(0, ncol(model.matrix(formula, rows)) - 1))
  for (round in 1:8) {
    fit <- suppressWarnings(glm(formula, family, rows, start = start, epsilon = 1e-14, maxit = 200))
    start <- coef(fit)
  }
  stopifnot(fit$converged, !fit$boundary)
  fit
}

record <- function(formula, options, fit, nonrobust, robust, cluster) list(
  formula = formula, options = options[lengths(options) > 0], names = names(coef(fit)),
  params = unname(coef(fit)), llf = as.numeric(logLik(fit)),
  nonrobust = unname(nonrobust), robust = unname(robust), cluster = unname(cluster)
)

glm_case <- function(formula, link = NULL, weights = NULL) {
  family <- if (is.null(link)) poisson() else binomial(link)
  rows <- repeated(weights)
  fit <- single <- settled_glm(as.formula(formula), family, rows)
  if (startsWith(formula, "cbind")) {
    rows <- subjects(rows)
    single <- settled_glm(update(as.formula(formula), y ~ .), family, rows)
  }
  record(
    formula, list(link = link, weights = weights), fit, vcov(fit), sandwich(single),
    vcovCL(single, rows$family, type = "HC0", cadjust = FALSE)
  )
}

cox_case <- function(formula, ties, weights = NULL) {
  rows <- repeated(weights)
  rows$row <- seq_len(nrow(rows))
  model <- as.formula(formula)
  control <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 100)
  fit <- coxph(model, rows, ties = ties, control = control, cluster = row)
  clustered <- coxph(model, rows, ties = ties, control = control, cluster = family)
  record(formula, list(ties = ties, weights = weights), fit, fit$naive.var, fit$var, clustered$var)
}

cases <- list()
for (link in c("logit", "probit", "cloglog", "log")) cases <- c(cases, list(
  glm_case("y ~ x + age + g", link),
  glm_case("y ~ x + age + g", link, "freq"),
  glm_case("cbind(cases, noncases) ~ x * age + g", link)
))
cases <- c(cases, list(
  glm_case("cbind(cases, noncases) ~ x + age", "logit", "freq"),
  glm_case("y ~ x + age + offset(log(pyears))", "cloglog"),
  glm_case("count ~ x + age + g"),
  glm_case("count ~ x * age + g + offset(log(pyears))"),
  glm_case("count ~ x + age + offset(log(pyears))", weights = "freq")
))
for (ties in c("efron", "breslow")) cases <- c(cases, list(
  cox_case("Surv(time, status) ~ x * age + g", ties),
  cox_case("Surv(time, status) ~ x + age + strata(centre)", ties),
  cox_case("Surv(time, status) ~ x + age + offset(z / 3)", ties),
  cox_case("Surv(time, status) ~ x + age + g", ties, "freq"),
  cox_case("Surv(wave, status) ~ x + age + g", ties, "freq"),
  cox_case("Surv(entry, time, status) ~ x + age + g", ties),
  cox_case("Surv(entry, time, status) ~ x + age + strata(trio)", ties),
  cox_case("Surv(entry, time, status) ~ x + age + strata(centre, g) + offset(z / 3)", ties, "freq"),
  # Sums of tenths: times that are equal, but for rounding error.
  cox_case("Surv(pyears + entry / 10, pyears + time / 10, status) ~ x + age", ties)
))
lines <- sapply(cases, jsonlite::toJSON, digits = I(12), auto_unbox = TRUE)
writeLines(c("[", paste(lines, collapse = ",\n"), "]"), "regression.json")
