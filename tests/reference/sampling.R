# Writes sampling.json. Run from this folder: Rscript sampling.R
library(survival)
library(sandwich)

d <- read.csv("regression.csv")
d$w <- d$pyears / 3
control <- coxph.control(eps = 1e-11)
new <- d[1:6, ]
out <- list()

for (ties in c("efron", "breslow")) {
  formula <- Surv(entry, time, status) ~ x + age + strata(centre) + offset(z / 3)
  fit <- coxph(formula, d, weights = w, cluster = family, ties = ties, control = control)
  out$weighted[[ties]] <- list(coef = coef(fit), cov = vcov(fit), loglik = fit$loglik[2])

  fit <- coxph(Surv(entry, time, status) ~ x + age + strata(centre), d, ties = ties, control = control)
  hazard <- basehaz(fit, centered = FALSE)
  hazard <- hazard[ave(hazard$hazard, hazard$strata, FUN = function(h) diff(c(0, h))) > 0, ]
  risks <- sapply(1:6, function(i) 1 - summary(survfit(fit, new[i, ]), times = c(2, 9.5))$surv)
  out$baseline[[ties]] <- list(time = hazard$time, hazard = hazard$hazard, risks = t(risks))
}
fit <- glm(count ~ x + age + offset(log(pyears)), poisson, d, epsilon = 1e-13)
out$poisson <- unname(predict(fit, new, type = "response"))

for (link in c("log", "logit")) {
  fit <- glm(y ~ x, binomial(link), d, epsilon = 1e-13)
  cov <- vcovCL(fit, d$family, type = "HC0", cadjust = FALSE)
  out$clustered[[link]] <- exp(coef(fit)[[2]] + c(0, -1, 1) * qnorm(0.975) * sqrt(cov[2, 2]))
}
jsonlite::write_json(out, "sampling.json", digits = 12, auto_unbox = TRUE)
