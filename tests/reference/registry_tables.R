# Late entry, conditional survival and person-time by interval. Run from this folder.
library(survival)
i <- 1:90
d <- data.frame(start = (i %% 4) * 0.3, dead = as.integer(i %% 3 > 0))
d$stop <- round(d$start + 0.05 + (i * 37) %% 101 / 17, 3)
curve <- function(...) {
  s <- summary(survfit(Surv(start, stop, dead) ~ 1, d, conf.type = "log-log", ...), times = c(2, 4))
  list(estimate = s$surv, std_err = s$std.err, lower = s$lower, upper = s$upper)
}
breaks <- c(0, 0.5001, 2.0001, 4.0001)
split <- survSplit(Surv(start, stop, dead) ~ 1, d, cut = breaks[-1], episode = "band")
rate <- with(split, tapply(dead, band, sum) / tapply(stop - start, band, sum))[1:3]
jsonlite::write_json(
  list(data = as.list(d), late = curve(), given = curve(start.time = 1.0001), breaks = breaks,
       by_interval = unname(exp(-cumsum(rate * diff(breaks))))),
  "registry_tables.json", digits = 12
)
