# Rscript tests/reference/subset.R > tests/reference/subset.json
rows <- data.frame(
  x = 1:8, a = c(1, NA, 3, 4, NA, 6, 7, 20), g = c("f", "f", NA, "m", "m", "f", NA, "m"),
  d = as.Date(rep(c("2001-01-05", "2003-02-01", NA, "1999-12-31"), 2))
)
conditions <- c(
  "a > 3", "!(a > 3)", "a > 3 | g == 'f'", "!(a > 3 & g == 'f')", "g != 'f'", "!(g %in% c('f'))",
  "is.na(a) | a < 2", "!is.na(g)", "a > median(x)", "a < mean(x) - 0.4", "d >= '2001-01-01'",
  "x > median(a, na.rm = TRUE)", "ifelse(g == 'f', a > 2, x > 4)", "!(log(x - 3) > 1)",
  "!(x / 2 + a) %in% c(6)"
)
selected <- sapply(conditions, function(text) suppressWarnings(which(eval(str2lang(text), rows))))
fit <- glm(death ~ age + sex + kappa, binomial, survival::flchain, subset = age >= 70 & creatinine < 1.2)
cat(jsonlite::toJSON(list(rows = selected, rap = unname(coef(fit)["kappa"] / coef(fit)["age"])), digits = NA), "\n")
