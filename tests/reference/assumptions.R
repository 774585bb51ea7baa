# Writes assumptions.csv and assumptions.json. Run in this folder.
library(survival)
library(splines)
set.seed(7)
n <- 300
d <- data.frame(
  e = sample(c("a", "b", "c"), n, TRUE), age = round(runif(n, 40, 80), 1), x = rbinom(n, 1, 0.5),
  s = sample(1:3, n, TRUE), w = sample(1:3, n, TRUE), sw = round(runif(n, 0.5, 3), 2),
  o = round(rnorm(n, 0, 0.3), 2), g = sample(1:60, n, TRUE)
)
risk <- exp(0.5 * (d$e == "b") + 0.05 * (d$age - 60) + 0.002 * (d$age - 60)^2)
time <- ceiling(rweibull(n, 1 + 0.6 * d$x, 20 / risk))
d$t <- pmin(time, sample(5:30, n, TRUE))
d$y <- as.integer(time == d$t)
d$t0 <- floor(d$t * runif(n) * rbinom(n, 1, 0.5))
write.csv(d, "assumptions.csv", row.names = FALSE, quote = FALSE)

tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13)
curved <- function(f) gsub("age", "ns(age, df = 3)", f)
cox <- function(f, data = d, ties = "efron") {
  fit <- function(f) coxph(as.formula(f), data, ties = ties, control = tight, x = TRUE, model = TRUE)
  line <- fit(f)
  spline <- fit(curved(f))
  zph <- cox.zph(line)
  list(
    formula = f, terms = rownames(zph$table), zph = unname(zph$table[, 1]),
    df = unname(zph$table[, 2]), age = 2 * (spline$loglik[2] - line$loglik[2]),
    age_df = length(coef(spline)) - length(coef(line)),
    residuals = sort(unname(cox.zph(line, terms = FALSE)$y[, "age"]))[c(1, 50, 100)]
  )
}
f <- "Surv(t, y) ~ e + age + x"
out <- list(cox = list(
  efron = cox(f), breslow = cox(f, ties = "breslow"), weights = cox(f, d[rep(1:n, d$w), ]),
  strata = cox(paste(f, "+ strata(s)")), offset = cox(paste(f, "+ offset(o)")),
  late = cox("Surv(t0, t, y) ~ e + age + x + strata(s)"), product = cox("Surv(t, y) ~ e * age + x")
))

# The two columns that a spline adds to the line are tested by Wald's statistic.
d$bend <- ns(d$age, df = 3)[, 1:2]
wald <- function(b, v, k = grep("bend", names(b))) drop(b[k] %*% solve(v[k, k], b[k]))
fit <- coxph(Surv(t, y) ~ e + age + x + bend, d, cluster = g, control = tight)
out$cluster_age <- wald(coef(fit), vcov(fit))
fit <- coxph(Surv(t, y) ~ e + age + x + bend, d, weights = sw, cluster = g, control = tight)
out$weighted_age <- wald(coef(fit), vcov(fit))
fit <- glm(y ~ e + age + x + bend, binomial, d, epsilon = 1e-13)
out$robust_age <- wald(coef(fit), sandwich::sandwich(fit))
ratio <- function(f, family) {
  deviance(glm(as.formula(f), family, d)) - deviance(glm(as.formula(curved(f)), family, d))
}
out$logistic_age <- ratio("y ~ e + age + x", binomial)
out$poisson_age <- ratio("y ~ e + age + x + offset(log(t))", poisson)

# The robust score test, from rows split at every time and given the products with g(t).
long <- survSplit(Surv(t, y) ~ e + age + x + g + sw, d, cut = 1:30)
km <- survfit(Surv(t, y) ~ 1, d)
drift <- 1 - c(1, km$surv)[findInterval(long$t, km$time, left.open = TRUE) + 1]
X <- model.matrix(~ e + age + x, long)[, -1]
robust <- function(weights) {
  fit <- function(M, ...) coxph(Surv(tstart, t, y) ~ M, long, weights = weights, robust = FALSE, ...)
  b <- coef(fit(X, control = tight))
  sapply(list(1:2, 3, 4, 1:4), function(k) {
    wide <- fit(cbind(X, X[, k] * drift), init = c(b, 0 * k), iter.max = 0, x = TRUE)
    U <- rowsum(residuals(wide, "score") * weights, long$g)
    I <- solve(wide$var)
    U <- U[, -(1:4), drop = FALSE] - U[, 1:4] %*% solve(I[1:4, 1:4], I[1:4, -(1:4)])
    drop(colSums(U) %*% solve(crossprod(U), colSums(U)))
  })
}
out$cluster_zph <- robust(rep(1, nrow(long)))
out$weighted_zph <- robust(long$sw)

out$ratios <- unname(summary(coxph(as.formula(f), d, control = tight))$conf.int[1:2, -2])
years <- pyears(Surv(t - t0, y) ~ e, d, weights = w, scale = 1)
out$levels <- unname(cbind(tapply(d$w, d$e, sum), years$event, years$pyears))
jsonlite::write_json(out, "assumptions.json", digits = 12, auto_unbox = TRUE, pretty = TRUE)
