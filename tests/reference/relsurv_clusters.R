# Kaplan-Meier survival with cluster-robust errors, from survival.
# From the project's root: Rscript tests/reference/relsurv_clusters.R
library(survival)
d <- read.csv("tests/reference/relsurv.csv")
d$centre <- (seq_len(nrow(d)) - 1) %% 40
errors <- function(stype) summary(
  survfit(Surv(days, dead) ~ sex, d, cluster = centre, robust = TRUE, stype = stype),
  times = c(1, 3, 6) * 365.25)$std.err
jsonlite::write_json(list(`kaplan-meier` = errors(1)), "tests/reference/relsurv_clusters.json", digits = 13)
