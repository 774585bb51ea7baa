# Writes ratio.json: Rscript ratio.R, in this folder.
set.seed(1)
strata <- function(k, size) {
  n1 <- sample(2:size, k, TRUE); n0 <- sample(2:size, k, TRUE); risk <- runif(k, 0.05, 0.5)
  a <- rbinom(k, n1, 1.8 * risk); b <- rbinom(k, n0, risk)
  counts <- array(rbind(a, b, n1 - a, n0 - b), c(2, 2, k)) + 0
  fit <- mantelhaen.test(counts, correct = FALSE)
  list(tables = cbind(a, n1, b, n0), odds = unname(c(fit$estimate, fit$conf.int)))
}
jsonlite::write_json(list(strata(2, 30), strata(5, 400), strata(25, 5)), "ratio.json", digits = NA)
