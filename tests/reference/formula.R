# Writes formula.json. Run from this folder: Rscript formula.R
library(survival)
library(splines)

d <- flchain[seq(1, nrow(flchain), by = 8), ]
d$high_flc <- as.integer(d$flc.grp == 10)
d$grade <- c("low", "mid", "top")[(d$flc.grp - 1) %/% 4 + 1]
d$status <- d$death + 1
d$time <- d$futime + 1
d$entry <- d$futime %/% 3
d$`kappa (mg/dl)` <- d$kappa

terms <- c(
  "high_flc * age + sex", "high_flc + age + high_flc:sex + sex", "(high_flc + age + sex)^2",
  "high_flc * age * sex - high_flc:age:sex", "sex / high_flc + age", "sex + high_flc %in% sex + age",
  "0 + sex + high_flc + age", "sex + high_flc + age - 1", "1 + high_flc + age + age",
  "high_flc + age^2", "high_flc + age + I(age^2)", "high_flc + age + I((age - 60)^2 / 100)",
  "high_flc + age + log(kappa^2 + 1)", "high_flc + I(age / 10) + lambda",
  "high_flc + log(age) + sqrt(kappa) + exp(-lambda)", "high_flc + age + log(kappa, 2)",
  "high_flc + age + log(kappa, base = 10)", "high_flc + age + round(kappa, digits = 1)",
  "high_flc + age + pmin(kappa, 2, lambda) + lambda", "high_flc + age + pmax(age - 70, 0)",
  "high_flc + I(age - mean(age, na.rm = TRUE))", "high_flc + I((age - median(age)) / sd(age))",
  "high_flc + scale(age)", "high_flc + scale(age, scale = FALSE)",
  "high_flc + scale(age, center = 60, scale = 10)",
  "flc.grp + age + sample.yr", "`kappa (mg/dl)` + age", "log(`kappa (mg/dl)`) + age",
  "factor(flc.grp) + age", "as.factor(flc.grp) + age", "grade * age",
  "factor(grade, levels = c('top', 'mid', 'low')) + age",
  "factor(high_flc, labels = c('no', 'yes')) + age",
  "factor(high_flc, levels = 1:0, labels = c('yes', 'no')) + age",
  "relevel(factor(grade), ref = 'mid') + age", "relevel(factor(grade), ref = 3) + age",
  "relevel(factor(flc.grp), '4') + age",
  "cut(kappa, c(0, 1, 2, Inf)) + age", "cut(flc.grp, seq(1, 10, by = 3), include.lowest = TRUE) + age",
  "cut(flc.grp, c(1, 4, 10), right = FALSE, include.lowest = TRUE) + age",
  "cut(kappa, quantile(kappa, probs = 0:4 / 4), include.lowest = TRUE) + age",
  "I(creatinine > 1.2) + age", "(kappa > 2) + age", "age * (sex == 'M')",
  "I(kappa > 1 & lambda > 2) + age", "I(kappa > 2 | sex == 'M') + age", "I(!high_flc) + age",
  "I(grade != 'low') + age", "I(flc.grp %in% c(1, 9:10)) + age", "I(!flc.grp %in% 1:5) + age",
  "high_flc + age + I((kappa > 1) + (lambda > 2))", "high_flc + age + I(flc.grp %/% 3 + flc.grp %% 2)",
  "ifelse(kappa > 2, 'b', 'a') + age", "as.numeric(sex == 'M') + age",
  "I(3 * (flc.grp %/% 3)) + age", "I(flc.grp %% 3 %in% 1 | flc.grp %in% c(-1, 2 + 3)) + age",
  "high_flc + poly(age, 2)", "high_flc + poly(age, degree = 2, raw = TRUE)",
  "high_flc + ns(age, 3)", "high_flc * ns(age, df = 2)", "high_flc + splines::ns(age, df = 3)",
  "high_flc + ns(age, knots = quantile(age, c(0.33, 0.67)))", "high_flc + bs(age, df = 4)"
)
cases <- list(
  binomial = c(
    paste("death ~", terms), "status == 2 ~ high_flc + age", "I(status - 1) ~ high_flc + age",
    "cbind(death, flc.grp - death) ~ sex + age"
  ),
  poisson = c(
    "death ~ high_flc + age + offset(log(time))",
    "death ~ offset(log(time / 365.25)) + high_flc + age + offset(kappa / 10)"
  ),
  cox = c(
    paste(c(
      "Surv(time, death)", "Surv(time, status)", "Surv(time, status == 2)", "Surv(entry, time, death)",
      "Surv(event = death, time = time / 365.25)", "Surv(time = entry, time2 = time, event = death)",
      "survival::Surv(time, death)"
    ), "~ high_flc + age"),
    paste("Surv(time, death) ~", c(
      "grade + age + strata(sex)", "high_flc + age + strata(sex, grade)", "grade + age - 1",
      "high_flc + age + strata(sex) + strata(kappa > 1)", "high_flc + age + offset(kappa / 10)"
    ))
  )
)
fit <- function(text, family) {
  formula <- as.formula(text)
  model <- if (family == "cox") coxph(formula, d) else glm(formula, family, d, epsilon = 1e-12)
  list(loglik = as.numeric(logLik(model)), coef = I(unname(coef(model))))
}
fits <- do.call(c, lapply(names(cases), function(family) {
  sapply(cases[[family]], fit, family = family, simplify = FALSE)
}))

x <- c(1, 2, 2.5, 4, 4, 5.5, 7, 9, 12, 13.5, 17, 20)
new <- c(-3, 1, 6.2, 20, 26)
bases <- sapply(c(
  "ns(x)", "ns(x, 2)", "ns(x, df = 4)", "ns(x, knots = 6)", "ns(x, knots = c(10, 4))",
  "ns(x, df = 3, Boundary.knots = c(2, 15))", "bs(x)", "bs(x, df = 5)", "bs(x, df = 3, degree = 1)",
  "bs(x, knots = c(4, 10), degree = 2)", "bs(x, df = 5, Boundary.knots = c(2, 15))",
  "poly(x, 1)", "poly(x, 3)", "poly(x, 2, raw = TRUE)"
), function(text) suppressWarnings({
  basis <- eval(str2lang(text))
  rbind(unclass(basis)[, , drop = FALSE], unclass(predict(basis, new))[, , drop = FALSE])
}), simplify = FALSE)

jsonlite::write_json(
  list(fits = fits, x = x, new = new, bases = bases), "formula.json",
  auto_unbox = TRUE, digits = 12, pretty = TRUE
)
