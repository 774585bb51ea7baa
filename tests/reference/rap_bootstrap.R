# Bootstrap limits of RAPs from R's boot, each with its Monte Carlo standard error.
# From the project's root: Rscript tests/reference/rap_bootstrap.R
library(boot)
library(survival)
set.seed(1)
resamples <- 8000

flchain <- read.csv("riskformula/datasets/flchain.csv.gz")
d <- flchain[seq(1, nrow(flchain), by = 40), ]
doctors <- read.csv("riskformula/datasets/british_doctors.csv")
ratio <- function(b) b[[length(b) - 1]] / b[[length(b)]]

limits <- function(run, type, influence = NULL) {
  ends <- function(t) tail(c(boot.ci(run, type = type, t0 = run$t0, t = t, L = influence)[[4]]), 2)
  again <- replicate(200, ends(sample(run$t, replace = TRUE)))
  list(limits = ends(c(run$t)), error = apply(again, 1, sd))
}
by_subject <- function(formula, weighted) {
  run <- boot(d, weighted, resamples, stype = "f")
  # BCa's acceleration comes from the infinitesimal jackknife.
  influence <- empinf(data = d, statistic = function(d, w) weighted(d, c(w) * nrow(d)),
                      type = "inf", stype = "w")
  list(formula = formula, data = "every_40",
       methods = list(bootstrap = limits(run, "perc"),
                      `bootstrap-bca` = limits(run, "bca", influence)))
}
by_model <- function(formula, data, fit, draw) {
  statistic <- function(y) ratio(glm.fit(fit$x, y, offset = fit$offset, family = fit$family,
                                         start = coef(fit))$coefficients)
  run <- boot(fit$y, statistic, resamples, sim = "parametric",
              ran.gen = function(y, mean) draw(mean), mle = fitted(fit))
  list(formula = formula, data = data, methods = list(`bootstrap-parametric` = limits(run, "perc")))
}

x <- cbind(1, d$kappa, d$age)
y <- Surv(d$futime, d$death)
logistic <- "death ~ kappa + age"
rates <- "deaths ~ smoker + age + offset(log(pyears))"
cases <- list(
  logistic = by_subject(logistic, function(d, w) {
    ratio(glm.fit(x, d$death, c(w), family = quasibinomial(),
                  control = list(epsilon = 1e-12))$coefficients)
  }),
  Cox = by_subject("Surv(futime, death) ~ kappa + age", function(d, w) {
    # A subject drawn twice is two tied rows; only a fraction is a weight.
    i <- rep(seq_along(w), round(w))
    ratio(coxph.fit(x[i, -1], y[i], NULL, NULL, NULL, coxph.control(), (w / round(w))[i],
                    "efron", NULL, resid = FALSE)$coefficients)
  }),
  `logistic model` = by_model(logistic, "every_40", glm(logistic, binomial, d, x = TRUE),
                              function(p) rbinom(length(p), 1, p)),
  `Poisson model` = by_model(rates, "british_doctors", glm(rates, poisson, doctors, x = TRUE),
                             function(mean) rpois(length(mean), mean))
)
jsonlite::write_json(list(resamples = resamples, cases = cases),
                     "tests/reference/rap_bootstrap.json", digits = 6, auto_unbox = TRUE,
                     pretty = TRUE)
