# Rscript ratio_tables.R > ratio_tables.json
library(metafor)
counts <- list(c(41, 28010, 15, 19017), c(0, 10.5, 7, 3.25), c(11, 800, 23, 3011), c(1, 2, 1, 90))
single <- lapply(counts, function(x) {
  exact <- poisson.test(x[c(1, 3)], x[c(2, 4)], r = 1.5, alternative = "greater")
  share <- suppressWarnings(prop.test(x[1], x[1] + x[3], correct = FALSE)$conf.int)
  list(counts = x, exact = c(poisson.test(x[c(1, 3)], x[c(2, 4)])$conf.int), p = exact$p.value,
       score = c(share / (1 - share) * x[4] / x[2]))
})
a <- c(12, 30, 7, 0); n1 <- c(40, 95, 22, 9); b <- c(8, 14, 9, 3); n0 <- c(52, 80, 31, 12)
limits <- function(fit, back = identity) back(c(fit$beta, fit$ci.lb, fit$ci.ub))
cmh <- mantelhaen.test(array(rbind(a, b, n1 - a, n0 - b), c(2, 2, 4)), correct = FALSE)
common <- glm(c(a, b) ~ factor(c(1:4, 1:4)) + rep(1:0, each = 4), poisson, offset = log(c(n1, n0)))
cat(jsonlite::toJSON(list(
  single = single, strata = list(a, n1, b, n0), cmh = cmh$p.value,
  odds = unname(c(cmh$estimate, cmh$conf.int)),
  rate_homogeneity = sum(residuals(common, "pearson")^2),
  difference = limits(rma.mh(a, n1i = n1, ci = b, n2i = n0, measure = "RD", add = 0, drop00 = FALSE)),
  rate = limits(rma.mh(x1i = a, t1i = n1, x2i = b, t2i = n0, measure = "IRR", add = 0), exp)
), digits = NA, auto_unbox = TRUE), "\n")
