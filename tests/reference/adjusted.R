# Writes adjusted.json. Run from this folder: Rscript adjusted.R
library(survival)
d <- read.csv("regression.csv")
both <- function(f) sapply(1:0, function(value) f(transform(d, x = value)))

# The errors of standardised risks come from their derivatives in each subject's weight.
standardised <- function(w) {
  fit <- glm(y ~ x * age + z, quasibinomial, d, weights = w, control = list(epsilon = 1e-14))
  both(function(new) weighted.mean(predict(fit, new, type = "response"), w))
}
slopes <- t(sapply(seq_len(nrow(d)), function(i) {
  step <- 1e-4 * (seq_len(nrow(d)) == i)
  (standardised(1 + step) - standardised(1 - step)) / 2e-4
}))
logistic <- list(risks = standardised(rep(1, nrow(d))), covariance = crossprod(slopes))

cox <- lapply(c(efron = "efron", breslow = "breslow"), function(ties) {
  fit <- coxph(Surv(time, status) ~ x + age + z, d, ties = ties)
  both(function(new) 1 - rowMeans(summary(survfit(fit, new), times = c(3, 7))$surv))
})
curves <- summary(survfit(Surv(time, status) ~ x, d), times = c(3, 7))
modified <- coxph(Surv(time, status) ~ x * age + strata(centre), d)
rows <- cbind(1, 0, c(50, 70))
jsonlite::write_json(list(
  logistic = logistic, cox = cox,
  kaplan_meier = list(risks = 1 - curves$surv, std_err = curves$std.err),
  hazard = list(log = drop(rows %*% coef(modified)),
                std_err = sqrt(diag(rows %*% vcov(modified) %*% t(rows))))
), "adjusted.json", digits = 12)
