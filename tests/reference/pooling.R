# Rscript pooling.R > pooling.json
library(metafor)
counts <- rbind(c(12, 140, 30, 150), c(45, 400, 41, 380), c(8, 60, 21, 55), c(90, 900, 70, 950), c(5, 210, 9, 190))
d <- escalc("RR", ai = counts[, 1], n1i = counts[, 2], ci = counts[, 3], n2i = counts[, 4])
one <- function(model, method, estimator, test) {
  fit <- rma(yi, vi, data = d, method = estimator, test = test, level = 90, control = list(threshold = 1e-12))
  p <- predict(fit, transf = exp)
  figures <- list(estimate = p$pred, lower = p$ci.lb, upper = p$ci.ub, tau2 = fit$tau2, i2 = fit$I2 / 100,
                  q = fit$QE, q_p_value = fit$QEp)
  if (model != "common") figures <- c(figures, prediction_lower = p$pi.lb, prediction_upper = p$pi.ub)
  list(model = model, method = method, figures = figures, weights = unname(weights(fit)) / 100)
}
fits <- list(one("reml", "hartung-knapp", "REML", "knha"), one("reml", "wald", "REML", "z"),
             one("dersimonian-laird", "hartung-knapp", "DL", "knha"), one("dersimonian-laird", "wald", "DL", "z"),
             one("common", "wald", "EE", "z"))
cat(jsonlite::toJSON(list(counts = counts, fits = fits), digits = NA, auto_unbox = TRUE, pretty = TRUE), "\n")
