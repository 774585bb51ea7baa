# RAPs from glm and coxph, with the definition solved numerically.
# From the project's root: Rscript tests/reference/rap.R
library(survival)
library(splines)

flchain <- read.csv("riskformula/datasets/flchain.csv.gz", stringsAsFactors = TRUE)
every <- function(k) flchain[seq(1, nrow(flchain), by = k), ]
sets <- list(flchain = flchain, every_8 = every(8), every_40 = every(40),
             british_doctors = read.csv("riskformula/datasets/british_doctors.csv"))
root <- function(f, a, b) uniroot(f, sort(c(a, b)), tol = 1e-10)$root
tight <- glm.control(epsilon = 1e-13, maxit = 100)

regress <- function(formula, d, family, ties) {
  if (is.null(family)) coxph(formula, d, ties = ties, x = TRUE, model = TRUE, eps = 1e-11)
  else glm(formula, family, d, x = TRUE, control = tight)
}

design_row <- function(fit, person) {
  if (inherits(fit, "coxph")) return(model.matrix(fit, data = person)[1, ])
  model.matrix(delete.response(terms(fit)), person, xlev = fit$xlevels)[1, ]
}

# The root of the likelihood ratio statistic for g'b = 0.
likelihood_root <- function(fit, g) {
  z <- fit$x %*% qr.Q(qr(g), complete = TRUE)[, -1, drop = FALSE]
  sqrt(abs(if (inherits(fit, "coxph")) {
    2 * (fit$loglik[2] - coxph(fit$y ~ z, ties = fit$method, eps = 1e-11)$loglik[2])
  } else {
    glm.fit(z, fit$y, family = fit$family, offset = fit$offset, control = tight)$deviance -
      fit$deviance
  }))
}

# Walk away from the estimate until the test rejects.
invert <- function(statistic, estimate, step, q) sapply(c(-step, step), function(by) {
  r <- estimate
  while (statistic(r + by) < q) r <- r + by
  root(function(r) statistic(r) - q, r, r + by)
})

versus <- function(name, low, high, ...) list(name = name, low = low, high = high, at = list(...))
flc <- function(...) versus("high_flc", 0, 1, ...)
by_age <- lapply(c(60, 70, 80), function(age) flc(age = age))
by_sex <- list(flc(sex = "F"), flc(sex = "M"))
ages <- list(age = c(60, 70, 80))

case <- function(formula, rows = list(flc()), data = "flchain", family = binomial(),
                 options = NULL, at = NULL, fit_options = NULL, also = NULL) {
  d <- sets[[data]]
  if (startsWith(formula, "Surv")) family <- NULL
  ties <- if (is.null(options$ties)) "efron" else options$ties
  model <- as.formula(formula)
  fit <- regress(model, d, family, ties)
  b <- coef(fit)
  v <- if (is.null(fit_options)) vcov(fit) else sandwich::sandwich(fit)
  n <- nrow(fit$x)
  if ("jackknife" %in% also) {
    left_out <- lapply(seq_len(n), function(i) coef(regress(model, d[-i, ], family, ties)))
  }
  figures <- lapply(rows, function(row) {
    person <- d[1, ]
    person$age <- 65
    for (name in names(row$at)) person[1, name] <- row$at[[name]]
    at_level <- function(level, shift) {
      person[1, row$name] <- level
      person$age <- person$age + shift
      design_row(fit, person)
    }
    exposed <- at_level(row$high, 0)
    g <- function(r) exposed - at_level(row$low, r)
    rap <- function(b) uniroot(function(r) sum(g(r) * b), c(-5, 15), extendInt = "downX",
                               tol = 1e-12)$root
    estimate <- rap(b)
    sd_g <- function(r) sqrt(drop(g(r) %*% v %*% g(r)))
    se <- sd_g(estimate) / abs(sum((g(estimate + 1e-4) - g(estimate - 1e-4)) * b) / 2e-4)
    wald <- function(r) abs(sum(g(r) * b)) / sd_g(r)
    z <- qnorm(0.975)
    t <- qt(0.975, n - length(b))
    found <- list(
      delta = estimate + c(-z, z) * se, `delta-t` = estimate + c(-t, t) * se,
      fieller = invert(wald, estimate, se, z), `fieller-t` = invert(wald, estimate, se, t))
    if ("profile" %in% also) {
      found$profile <- invert(function(r) likelihood_root(fit, g(r)), estimate, se, z)
    }
    found <- lapply(found, function(limits) c(estimate, se, limits))
    if ("jackknife" %in% also) {
      pseudo <- n * estimate - (n - 1) * sapply(left_out, rap)
      around <- function(q) c(estimate, sd(pseudo) / sqrt(n),
                              mean(pseudo) + c(-q, q) * sd(pseudo) / sqrt(n))
      found$jackknife <- around(z)
      found$`jackknife-t` <- around(qt(0.975, n - 1))
    }
    found
  })
  methods <- sapply(names(figures[[1]]), function(m) lapply(figures, `[[`, m), simplify = FALSE)
  Filter(Negate(is.null), list(formula = formula, data = data, options = options, at = at,
                               fit = fit_options, llf = c(logLik(fit)), methods = methods))
}

smoker <- function(...) versus("smoker", 0, 1, ...)
both <- c("profile", "jackknife")
cases <- list(
  `model 1` = case("death ~ high_flc + age + sex"),
  `model 2` = case("death ~ high_flc*age + sex", by_age, at = ages),
  `model 3` = case("death ~ high_flc*sex + age", by_sex),
  `model 4` = case("death ~ high_flc + age*sex", by_sex),
  `model 2, Cox` = case("Surv(futime, death) ~ high_flc*age + sex", by_age, at = ages),
  `three-way` = case("death ~ high_flc*age*sex",
    list(flc(age = 60, sex = "F"), flc(age = 60, sex = "M"),
         flc(age = 75, sex = "F"), flc(age = 75, sex = "M")),
    at = list(age = c(60, 75), sex = c("F", "M"))),
  `continuous modifier` = case("death ~ high_flc + age*log(kappa)",
    list(flc(kappa = 1), flc(kappa = 2)), at = list(kappa = c(1, 2))),
  `ten levels` = case("death ~ factor(flc_grp) + age",
    lapply(2:10, function(level) versus("flc_grp", 1, level))),
  `chosen reference` = case("death ~ sex + age", list(versus("sex", "M", "F")),
    options = list(reference = list(sex = "M"))),
  `continuous, with missing values` = case("Surv(futime, death) ~ creatinine + age + sex",
    list(versus("creatinine", 1, 2))),
  `curved exposure, contrast` = case("death ~ log(kappa) + age", list(versus("kappa", 1, 3)),
    options = list(contrast = list(kappa = c(1, 3)))),
  `curved exposure, per unit` = case("death ~ log(kappa) + age",
    list(versus("kappa", 1, 2), versus("kappa", 2, 3)), at = list(kappa = c(1, 2))),
  `two exposures` = case("death ~ high_flc + sex + age", list(flc(), versus("sex", "F", "M")),
    options = list(exposure = c("high_flc", "sex"))),
  square = case("death ~ high_flc + age + I(age^2) + sex", by_age, at = ages),
  `square by exposure` = case("death ~ high_flc*poly(age, 2)", by_age, at = ages),
  `log, Cox` = case("Surv(futime, death) ~ high_flc + log(age)", by_age, at = ages),
  spline = case("death ~ high_flc + ns(age, df=3)", by_age, at = ages),
  `spline, protective` = case("death ~ sex + ns(age, df=3)",
    lapply(c(65, 80), function(age) versus("sex", "M", "F", age = age)), "every_8",
    options = list(reference = list(sex = "M")), at = list(age = c(65, 80)), also = "profile"),
  probit = case("death ~ high_flc + age", data = "every_8", family = binomial("probit"),
    options = list(link = "probit"), also = "profile"),
  cloglog = case("death ~ high_flc + age", data = "every_8", family = binomial("cloglog"),
    options = list(link = "cloglog"), also = "profile"),
  `strata, Breslow` = case("Surv(futime, death) ~ high_flc + age + strata(sex)",
    options = list(ties = "breslow")),
  robust = case("death ~ high_flc + age + sex", fit_options = list(cov_type = "robust")),
  Poisson = case("deaths ~ smoker + age + offset(log(pyears))", list(smoker()),
    "british_doctors", poisson(), also = "profile"),
  `Poisson, square` = case("deaths ~ smoker + age + I(age^2) + offset(log(pyears))",
    list(smoker(age = 45), smoker(age = 55)), "british_doctors", poisson(),
    at = list(age = c(45, 55)), also = "profile"),
  `small, logistic` = case("death ~ high_flc + age + sex", data = "every_40", also = both),
  `small, model 2` = case("death ~ high_flc*age", by_age[2], "every_40",
    at = list(age = 70), also = both),
  `small, Cox` = case("Surv(futime, death) ~ high_flc + age", data = "every_40", also = both),
  `small, log, Cox` = case("Surv(futime, death) ~ high_flc + log(age)", by_age[1], "every_40",
    at = list(age = 60), also = both)
)

# Among people of nearly one age the slope is in doubt, and the sets are unbounded.
narrow <- flchain[flchain$age <= 52, ]
unbounded <- function(formula) {
  fit <- regress(as.formula(formula), narrow, binomial())
  g <- function(r) c(0, 1, -r)
  tests <- list(
    fieller = function(r) abs(sum(g(r) * coef(fit))) / sqrt(drop(g(r) %*% vcov(fit) %*% g(r))),
    profile = function(r) likelihood_root(fit, g(r)))
  grid <- tan(seq(-1.5707, 1.5707, length.out = 101))
  gaps <- lapply(tests, function(statistic) {
    excess <- function(r) statistic(r) - qnorm(0.975)
    rejected <- sapply(grid, excess) > 0
    stopifnot(!rejected[c(1, length(grid))])
    vapply(which(diff(rejected) != 0), function(i) root(excess, grid[i], grid[i + 1]), 0)
  })
  list(formula = formula, estimate = unname(coef(fit)[2] / coef(fit)[3]), gaps = gaps)
}

jsonlite::write_json(
  list(cases = cases, unbounded = list(gap = unbounded("death ~ high_flc + age"),
                                       `no gap` = unbounded("death ~ sample_yr + age"))),
  "tests/reference/rap.json", digits = 9, auto_unbox = TRUE, pretty = TRUE)
