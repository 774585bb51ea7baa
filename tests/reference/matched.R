# Conditional logistic fits of simulated sets. Run from this folder: Rscript matched.R
library(survival)
set.seed(7)
sizes <- c(sample(2:7, 70, replace = TRUE), 40, 90)
d <- data.frame(set = rep(seq_along(sizes), sizes))
d$sex <- d$set %% 2
d$e <- rbinom(nrow(d), 1, 0.4)
d$age <- round(runif(nrow(d), 40, 70))
d$o <- round(rnorm(nrow(d), sd = 0.3), 1)
d$case <- rbinom(nrow(d), 1, plogis(rnorm(72)[d$set] - 0.7 + 0.7 * d$e + 0.08 * (d$age - 55)))
formulas <- c("case ~ e + age", "case ~ e + e:sex + age + offset(o)", "case ~ e + log(age)")
fits <- lapply(formulas, function(text) {
  fit <- clogit(as.formula(paste(text, "+ strata(set)")), d, method = "exact",
                control = coxph.control(eps = 1e-11))
  list(formula = text, params = as.list(coef(fit)), bse = as.list(sqrt(diag(vcov(fit)))),
       llf = fit$loglik[2])
})
# With one case a set Breslow's likelihood is the exact one, and coxph gives its sandwich.
single <- d[ave(d$case, d$set, FUN = sum) == 1, ]
robust <- coxph(Surv(rep(1, nrow(single)), case) ~ e + age + strata(set), single,
                ties = "breslow", cluster = set)
jsonlite::write_json(list(data = d, fits = fits, robust = sqrt(diag(vcov(robust)))),
                     "matched.json", dataframe = "columns", auto_unbox = TRUE, digits = 12)
