# Attributable fractions from survfit on coxph, glm and clogit.
# From the project's root: Rscript tests/reference/attributable.R
library(survival)
d <- read.csv("tests/reference/regression.csv")
times <- c(2, 5)
without <- transform(d, x = 0)
capped <- transform(d, z = pmin(z, 0.5))
cox <- function(formula, new, ties = "efron") {
  fit <- coxph(formula, d, ties = ties, model = TRUE)
  risk <- function(data) {
    survival <- summary(survfit(fit, data, se.fit = FALSE), times = times, extend = TRUE)$surv
    rowMeans(1 - matrix(survival, length(times)))
  }
  1 - risk(new) / risk(d)
}
fall <- function(fit, new) 1 - sum(predict(fit, new, type = "response")) / sum(fitted(fit))
bruzzi <- function(fit, data, new, case) {
  1 - mean(exp(predict(fit, new, type = "lp") - predict(fit, data, type = "lp"))[case == 1])
}
tight <- glm.control(1e-13)
rates <- glm(count ~ x * z + g + offset(log(pyears)), poisson, d, control = tight)
logistic <- glm(y ~ z * x + age, binomial, d, control = tight)

# The delta method for a table, whose person-time is fixed.
fraction <- function(b) 1 - sum(d$pyears * exp(model.matrix(formula(rates), without) %*% b)) /
  sum(d$pyears * exp(model.matrix(rates) %*% b))
steps <- diag(1e-6, length(coef(rates)))
slope <- apply(steps, 1, function(h) (fraction(coef(rates) + h) - fraction(coef(rates) - h)) / 2e-6)

sets <- d[ave(d$y, d$family) > 0 & ave(d$y, d$family) < 1, ]
conditional <- clogit(y ~ x + z + strata(family), sets)
jsonlite::write_json(list(
  efron = cox(Surv(time, status) ~ x * z + age, without),
  breslow = cox(Surv(time, status) ~ x * z + age, without, "breslow"),
  strata = cox(Surv(time, status) ~ x + age + strata(g), without),
  cox_scenario = cox(Surv(time, status) ~ x * z + age, capped),
  poisson = fall(rates, without),
  poisson_error = sqrt(drop(slope %*% vcov(rates) %*% slope)),
  poisson_scenario = fall(rates, capped),
  logistic_scenario = fall(logistic, capped),
  level_scenario = fall(rates, transform(d, g = ifelse(g == "c" & age > 55, "a", g))),
  bruzzi_scenario = 1 - mean(exp(predict(logistic, capped) - predict(logistic))[d$y == 1]),
  matched = bruzzi(conditional, sets, transform(sets, x = 0), sets$y),
  matched_scenario = bruzzi(conditional, sets, transform(sets, z = pmin(z, 0.5)), sets$y)
), "tests/reference/attributable.json", digits = 12, pretty = TRUE)
