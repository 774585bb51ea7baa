# Writes formula_generated.json. Run from this folder: Rscript formula_generated.R
set.seed(1973)
pick <- function(x) x[[sample.int(length(x), 1)]]
grow <- function(depth, leaf, signs, wrap) {
  if (depth == 0 || runif(1) < 0.15) return(leaf())
  wrap(paste(grow(depth - 1, leaf, signs, wrap), pick(signs), grow(depth - 1, leaf, signs, wrap)))
}

# Terms. A design's column space is held by its rank and by the fitted values of y.
d <- expand.grid(a = c("p", "q"), b = c("r", "s", "t"), c = c("u", "v"), copy = 1:6)[1:3]
d[c("x", "z", "y")] <- round(rnorm(3 * nrow(d)), 2)
space <- function(design) {
  fit <- lm.fit(design, d$y)
  list(rank = fit$rank, fitted = fit$fitted.values[c(1, 14, 27, 40, 53, 72)])
}
# Every term with an indicator for each level, whatever else the model holds.
indicators <- function(labels, intercept) {
  blocks <- lapply(labels, function(term) model.matrix(reformulate(c("0", term)), d))
  do.call(cbind, c(blocks, if (intercept) list(rep(1, nrow(d)))))
}
models <- list()
while (length(models) < 400) {
  right <- grow(
    pick(2:3), function() pick(c("a", "b", "c", "x", "z")),
    c("+", "+", "+", "-", "*", ":", "/", "%in%"),
    function(text) sprintf(pick(c(rep("%s", 8), rep("(%s)", 4), "(%s)^2", "(%s)^3", "(1 + %s)", "(%s - 1)")), text)
  )
  right <- sprintf(pick(c(rep("%s", 6), "0 + %s", "%s - 1", "-1 + %s", "%s + 0", "0 + %s + 1", "%s - 0")), right)
  model <- terms(as.formula(paste("y ~", right)))
  labels <- attr(model, "term.labels")
  if (!length(labels)) next
  intercept <- attr(model, "intercept") == 1
  coded <- space(model.matrix(model, d))
  full <- space(indicators(labels, intercept))
  models[[right]] <- c(
    list(terms = I(labels), intercept = intercept), coded,
    if (!isTRUE(all.equal(coded, full))) list(indicators = full)
  )
}

# Arithmetic and logic.
e <- data.frame(u = c(-3, -1, 0, 1, 2, 5), v = c(2, 4, 1, -2, 3, 1), w = c(0.5, 0, 2, 1, -1.5, 3))
ranges <- c("-1:1", "0:2", "-2:-1", "3:1", "1:2^2", "-2^2:0", "(1:3 - 2)", "c(-3, 1:2 * 2)", "-(1:3)")
values <- list()
while (length(values) < 400) {
  text <- grow(
    pick(2:3),
    function() sprintf(
      pick(c(rep("%s", 9), "-%s", "-%s", "!%s", paste("%s %%in%%", pick(ranges)))),
      pick(c("u", "v", "w", "u", "v", "2", "3", "TRUE"))
    ),
    c("+", "-", "*", "+", "-", "*", "/", "^", "%%", "%/%", ">", "<=", "==", "!=", "&", "|"),
    function(text) sprintf(pick(c(rep("%s", 7), "(%s)", "(%s)", "abs(%s)")), text)
  )
  value <- tryCatch(as.numeric(eval(str2lang(text), e)), condition = function(problem) NULL)
  if (length(unique(value)) > 1 && all(is.finite(value) & abs(value) < 1e6)) values[[text]] <- value
}

# rcs() and ntile().
samples <- list(
  smooth = round(rnorm(203, 60, 10), 4), small = round(rexp(41), 4), few = rep(1:7, 5),
  heap_low = c(rep(0, 50), round(rexp(130), 3)), heap_high = c(round(runif(70), 3), rep(1, 20)),
  heaps = c(rep(0, 30), round(runif(120), 3), rep(1, 30)), tied = rpois(150, 4)
)
new <- c(-2, 0.4, 3.3, 55, 99)
splines <- lapply(samples, function(x) {
  sapply(c("rcs(x)", "rcs(x, 3)", "rcs(x, 4)", "rcs(x, parms = 7)", "rcs(x, c(0.2, 1, 0.5, 4))"), function(text) {
    knots <- attr(suppressWarnings(eval(str2lang(paste0("rms::", text)))), "parms")
    unname(Hmisc::rcspline.eval(new, knots, inclx = TRUE)[, ])
  }, simplify = FALSE)
})
tiles <- lapply(setNames(nm = c(2, 3, 4, 5, 10)), function(n) dplyr::ntile(samples$smooth, n))

jsonlite::write_json(
  list(data = d, models = models, rows = e, values = values, samples = samples, new = new, splines = splines, tiles = tiles),
  "formula_generated.json", auto_unbox = TRUE, digits = I(11), dataframe = "columns"
)
