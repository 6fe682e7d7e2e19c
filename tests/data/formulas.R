# What R makes of formulas and subsets. From the repository's root:
#
#     Rscript tests/data/formulas.R
#
# Writes formulas.csv, a small made-up study, and formulas.json: for each case, the rows of
# model.frame() and the columns of model.matrix(). Needs survival and jsonlite.

library(survival)
library(splines)

set.seed(1)
n <- 48
holed <- function(values, gaps = 5) replace(values, sample(n, gaps), NA)
draw <- function(values) sample(rep_len(values, n))
study <- data.frame(
  time = round(rexp(n, 0.01)) + 1,
  status = draw(c(1, 1, 1, 0)),
  age = round(runif(n, 40, 80)),
  x = holed(round(rnorm(n), 2)),
  y = holed(round(runif(n, 0.5, 9), 1)),
  z = round(rnorm(n, 2), 2),
  k = holed(draw(1:4)),
  flag = holed(draw(c(TRUE, FALSE))),
  g = holed(draw(c("a", "b", "c")), 4),
  arm = draw(c("drug", "placebo")),
  site = holed(draw(c("1", "2", "3")), 3),
  state = holed(draw(c("dead", "dead", "alive")), 3)
)
write.csv(study, "tests/data/formulas.csv", row.names = FALSE, na = "")

terms <- c(
  # arithmetic and its precedence
  "x + y", "log(y) + sqrt(age)", "log(y, 2)", "I(-x^2 + 2^z)", "I(2^-x)", "I(age %% 7)",
  "I(age %/% 10)", "I(-age %% 7)", "I(2 * age %% 7)", "I(age %% 7 * 2)", "I(100 / age %/% 10)",
  "I(age %% 3^2)", "I(x %% 0.75)", "round(x, digits = 1)", "floor(x) + ceiling(y)", "as.integer(y)",
  "pmax(x, z, y - 5)", "pmin(x, z, 0.5)", "pmax(x, y, na.rm = TRUE)", "I(k * 2L)",
  # conditions as numbers
  "I((x > 0) + (y > 4) + (age > 60))", "I((x > 0) - (z > 2))", "I((x > 0) * (y > 4))", "I(-flag)",
  "I(flag + flag)", "exp(flag)", "I(2 * !flag)", "I(z * (arm == 'drug'))", "as.numeric(x > 0)",
  "pmax(x > 0, z > 2)",
  # three-valued logic
  "flag", "I(!flag)", "I(x > 0 | y > 4)", "I(x > 0 & y > 4)", "I(!(x > 0 & flag))",
  "I(!x > 0 | flag)", "I(x > 0 | y > 4 & flag)", "xor(x > 0, flag)", "I(k - 1 & flag)", "is.na(x)",
  "I(!is.na(g))", "I(is.na(x) + is.na(y))", "I(is.na(x) | x > 0)", "complete.cases(x, y)",
  "is.finite(x)", "ifelse(is.na(x), 0, x) + is.na(x)", "ifelse(flag, x, y)", "ifelse(z > 2, x, 0)",
  "ifelse(age > 75, NA, age)", "ifelse(is.na(g), 'unknown', g)", "ifelse(x > 0, 'high', 'low')",
  "ifelse(x > 0, 1, ifelse(y > 4, 2, 3))", "ifelse(is.na(x), mean(x, na.rm = TRUE), x)",
  "ifelse(z > 2, flag, FALSE)", "log(ifelse(is.na(y), 1, y))",
  # membership
  "I(k %in% c(1, 2))", "I(1 - k %in% c(1, 2))", "I(z * k %in% 2:3)", "I(!g %in% c('a'))",
  "I(k %in% c(1, NA))", "I(age %in% 50:65)", "I(-k %in% -2:-1)", "I(k %in% c(1, 3:4))",
  "I(k %in% (1:2 * 2))",
  # text that spells numbers
  "I(site == '1')", "I(site != '1')", "I(site == 2)", "I(site %in% c('1', '3'))",
  "ifelse(site == '1', x, y)", "I(k == '2')", "I(site == k)", "factor(site)", "as.numeric(site)",
  "I(site > '1')", "I(g < 'c')", "I(as.character(k) == '3')",
  # groups
  "g", "factor(k)", "as.factor(k) + arm", "relevel(factor(g), ref = 2)",
  "relevel(factor(g), ref = 'c')", "relevel(factor(k), ref = '2')", "relevel(factor(k), 3)",
  "relevel(factor(site), ref = '3')", "factor(g, levels = c('c', 'a', 'b'))",
  "factor(k, levels = 4:1)", "factor(k, labels = c('w', 'x', 'y', 'z'))",
  "factor(k, levels = c(2, 1, 3, 4), labels = c('low', 'low', 'mid', 'high'))",
  "factor(flag, labels = c('no', 'yes'))", "cut(age, c(0, 50, 65, Inf))", "cut(age, 3)",
  "cut(y, c(0, 3, 6, 10), right = FALSE)", "cut(age, c(0, 60, 100), labels = c('young', 'old'))",
  "cut(age, quantile(age), include.lowest = TRUE)", "cut(age, 4:8 * 10, labels = FALSE, include.lowest = T)",
  # bases, on a column that loses no rows
  "scale(z)", "scale(z, scale = FALSE)", "scale(z, center = FALSE)", "scale(z, center = 1, scale = 2)",
  "poly(z, 3)", "poly(y, 2, raw = TRUE)", "splines::ns(z, 3)", "ns(z, knots = c(1.5, 2.5))",
  "ns(z, df = 3, Boundary.knots = c(1, 3))", "splines::bs(z, df = 5)", "I(z - mean(z))", "I(z / sd(z))",
  # terms
  "x * arm", "(x + y + z)^2", "z %in% (x + y)", "arm / z", "arm * flag", "x + y + z - z"
)
subsets <- c(
  "x > 0", "x > 0 | y > 4", "!(x > 0 & y > 4)", "is.na(y) | y < 6", "!is.na(x)", "flag", "!flag | z > 2",
  "site != '1'", "site %in% c('1', '2')", "!(site %in% c('1'))", "g != 'a' | is.na(g)", "k %in% 2:4",
  "(x > 0) + (y > 4) + (age > 60) >= 2", "age %% 2 == 0", "ifelse(is.na(x), 0, x) >= 0",
  "arm == 'drug' & !x > 1", "pmax(x, z, y - 5) > 1.5", "age > median(age)"
)
responses <- c(
  "survival::Surv(time, status)", "Surv(time, state == 'dead')", "Surv(time, !is.na(x))",
  "Surv(time, flag | k > 2)", "Surv(time, site != '1')", "Surv(ifelse(flag, y, time), status)",
  "Surv(pmin(time, 100, 50 * y), status & time < 100)"
)
cases <- c(
  lapply(terms, function(each) list(formula = paste("Surv(time, status) ~", each))),
  lapply(subsets, function(each) list(formula = "Surv(time, status) ~ z", subset = each)),
  lapply(responses, function(each) list(formula = paste(each, "~ z"))),
  list(list(formula = "Surv(time, status) ~ relevel(factor(k), ref = '3') + x", subset = "k > 1"))
)

outcome <- function(case) {
  condition <- if (!is.null(case$subset)) str2lang(case$subset)
  frame <- eval(bquote(
    model.frame(.(as.formula(case$formula)), study, subset = .(condition), drop.unused.levels = TRUE)
  ))
  design <- model.matrix(terms(frame), frame)[, -1, drop = FALSE]
  found <- list(rows = as.integer(rownames(frame)), names = I(colnames(design)), columns = t(design))
  if (!startsWith(case$formula, "Surv(time, status)")) {
    found <- c(found, list(time = frame[[1]][, 1], event = frame[[1]][, 2]))
  }
  jsonlite::toJSON(c(case, found), auto_unbox = TRUE, digits = I(10))
}
writeLines(c("[", paste(sapply(cases, outcome), collapse = ",\n"), "]"), "tests/data/formulas.json")
