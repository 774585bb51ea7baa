# Writes missing.json. Run from this folder: Rscript missing.R
d <- read.csv("regression.csv")
row <- seq_len(nrow(d))
d$ill <- as.integer(d$freq + d$x + (d$age > 60) + row %% 3 > 4)
d$z[row %% 5 == 0] <- NA
d$pyears[row %% 7 == 0] <- NA
d$g[row %% 11 == 0] <- NA
terms <- c(
  "is.na(z)", "I(!is.na(z))", "is.na(g)", "is.na(z) + pyears", "is.na(z + pyears)",
  "I(is.na(z) | is.na(pyears))", "I(is.na(z) | z > 0)", "I(!is.na(z) & z > 0)",
  "I(is.na(z) | pyears > 4)", "is.na(z) + ifelse(is.na(z), 0, z)",
  "ifelse(is.na(z), median(z, na.rm = TRUE), z)", "ifelse(is.na(z), mean(z, na.rm = TRUE), z)",
  "ifelse(is.na(z), pyears, z)", "ifelse(is.na(pyears), 0, log(pyears))",
  "ifelse(is.na(g), 'unknown', g)", "I(is.na(z) | z > 0) + z",
  "ifelse(z > 0 | pyears > 4, 1, 0)", "ifelse(z > 0 & pyears > 4, 1, 0)", "ifelse(!(z > 0 | pyears > 4) & z > -1, 1, 0)",
  "ifelse(age > 60, z, 0)", "ifelse(z > 0, pyears, 1)", "ifelse(z > 0 | pyears > 4, 1, 0) + z",
  "ifelse(z > median(z, na.rm = TRUE) | pyears > 4, 1, 0)", "ifelse(x > mean(x) | z > 0, 1, 0)",
  "ifelse(scale(x) > 0 | z > 0, 1, 0)", "I(!is.na(z) & round(z) %in% c(0, 1))"
)
fits <- lapply(terms, function(term) {
  formula <- paste("ill ~ x + age +", term)
  fit <- glm(as.formula(formula), binomial, d, control = list(epsilon = 1e-13))
  list(
    formula = formula, nobs = nobs(fit), llf = as.numeric(logLik(fit)),
    params = unname(coef(fit)), bse = unname(sqrt(diag(vcov(fit))))
  )
})
jsonlite::write_json(fits, "missing.json", auto_unbox = TRUE, digits = 10, pretty = TRUE)
