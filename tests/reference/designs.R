# Surveys and imputations by the packages survey and mice. Run it in this folder.
library(survey)
library(survival)
set.seed(14)

sizes <- c(2, 3, 4, 5, 3, 4, 1)
units <- data.frame(stratum = rep(seq_along(sizes), sizes), psu = sequence(sizes))
d <- units[rep(seq_len(nrow(units)), each = 15), ]
n <- nrow(d)
d$weight <- round(runif(n, 5, 40), 1)
d$population <- (sizes + c(2, 9, 1, 0, 30, 4, 5))[d$stratum]
d$fraction <- sizes[d$stratum] / d$population
d$age <- round(runif(n, 40, 80))
d$x <- rbinom(n, 1, 0.4)
event <- rexp(n, exp(-2.5 + 0.7 * d$x + 0.05 * (d$age - 60) + rep(rnorm(n / 15, 0, 0.3), each = 15)))
d$time <- ceiling(pmin(event, 10) * 4) / 4
d$death <- as.integer(event < 10)
d$set <- rep(seq_len(n / 3), each = 3)
d$case <- as.integer(ave(event, d$set, FUN = rank) == 1)
d$set_weight <- ave(d$weight, d$set, FUN = function(w) w[1])
for (r in 1:12) d[[paste0("rep", r)]] <- round(d$weight * runif(n, 0.5, 1.5), 1)
full <- d[d$stratum < 7, ]

design <- function(data = full, weights = ~weight, ...)
  svydesign(~psu, strata = ~stratum, weights = weights, data = data, nest = TRUE, ...)
record <- function(fit, des) list(coef = coef(fit)[c("x", "age")], se = SE(fit)[c("x", "age")], df = degf(des))
logistic <- function(des, ...)
  record(svyglm(death ~ x + age, des, family = quasibinomial, control = list(epsilon = 1e-13), ...), des)
out <- list(
  counts = logistic(design(fpc = ~population)),
  fractions = logistic(design(fpc = ~fraction)),
  subset = logistic(subset(design(), psu != 2 & stratum != 5)),
  poisson = record(svyglm(death ~ x + age + offset(log(time)), design(), family = quasipoisson,
                          control = list(epsilon = 1e-13)), design()),
  cox = record(svycoxph(Surv(time, death) ~ x + age, design()), design())
)
sets <- design(weights = ~set_weight)
out$conditional <- record(svycoxph(Surv(0 * case + 1, case) ~ x + age + strata(set), sets), sets)
for (lonely in c("adjust", "certainty")) {
  options(survey.lonely.psu = lonely)
  out[[lonely]] <- logistic(design(d))
}
options(survey.lonely.psu = "fail")

replicated <- function(type, ...) logistic(suppressWarnings(svrepdesign(
  data = full, weights = ~weight, repweights = "^rep[0-9]+", type = type, mse = TRUE, ...)))
out$brr <- replicated("BRR")
out$fay <- replicated("Fay", rho = 0.3)
out$jk1 <- replicated("JK1", scale = 11 / 12)
out$jk2 <- replicated("JK2")
out$sdr <- replicated("successive-difference")
# R's bootstrap divides by R - 1.
out$bootstrap <- replicated("other", scale = 1 / 12, rscales = 1)
out$scale <- replicated("bootstrap")

log_ratio <- function(w, data) with(data, log(weighted.mean(death, w * x) / weighted.mean(death, w * (1 - x))))
for (name in c("jkn", "jkn_population")) {
  des <- if (name == "jkn") design() else design(fpc = ~population)
  found <- withReplicates(as.svrepdesign(des, "JKn", mse = TRUE), log_ratio)
  out[[name]] <- list(coef = as.vector(coef(found)), se = as.vector(SE(found)))
}
# The design effect of a difference is that of the mean of its influence values.
p <- coef(svyby(~death, ~x, design(), svymean))
share <- weighted.mean(full$x, full$weight)
influence <- with(full, x * (death - p[2]) / share - (1 - x) * (death - p[1]) / (1 - share))
out$design_effect <- as.vector(deff(svymean(influence, design(), deff = "replace")))
curves <- svykm(Surv(time, death) ~ x, design())
out$risks <- unname(sapply(curves, function(k) 1 - min(k$surv[k$time <= 5])))

incomplete <- d[1:120, c("time", "death", "x", "age")]
incomplete$age[sample(120, 35)] <- NA
rownames(incomplete) <- NULL
imputed <- mice::mice(incomplete, m = 4, printFlag = FALSE, seed = 1)
pooled <- function(fits) {
  found <- mice::pool(fits)$pooled
  found <- found[found$term == "age", ]
  list(coef = found$estimate, se = sqrt(found$t), df = found$df, fmi = found$fmi)
}
out$mice_odds <- pooled(with(imputed, glm(death ~ age + x, binomial, control = list(epsilon = 1e-13))))
out$mice_hazard <- pooled(with(imputed, coxph(Surv(time, death) ~ age + x)))

write.csv(d, "designs.csv", row.names = FALSE)
write.csv(mice::complete(imputed, "long", include = TRUE), "designs_imputed.csv", row.names = FALSE)
jsonlite::write_json(out, "designs.json", digits = 12, auto_unbox = TRUE, pretty = TRUE)
