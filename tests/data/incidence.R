# Writes incidence.json. Run from the repository's root.
library(survival)
pbc <- read.csv("aftdiag/data/pbc.csv")
pbc$state <- factor(pbc$status, 0:2)
pbc$years <- ceiling(pbc$time / 365)
pbc$three <- factor(pbc$status + (pbc$status == 2 & pbc$id %% 2 == 0), 0:3)
pbc$entry <- (pbc$id %% 3) * pbc$time %/% 4
pbc$old <- pbc$age > 50

values <- function(fit, times) {
  at <- summary(fit, times = times)
  table <- summary(fit, rmean = max(times))$table
  found <- list(times = times, first = at$pstate[, 2], second = at$pstate[, 3],
                second_error = at$std.err[, 3], second_lost = table[5:6, "rmean"])
  numbers <- sapply(found, function(x) paste(sprintf("%.12g", x), collapse = ", "))
  paste0("{\n", paste0('    "', names(found), '": [', numbers, "]", collapse = ",\n"), "\n  }")
}
days <- c(1000, 2000, 3650)
cases <- list(
  plain = values(survfit(Surv(time, state) ~ old, pbc), days),
  ties = values(survfit(Surv(years, state) ~ old, pbc), c(3, 5, 10)),
  three = values(survfit(Surv(years, three) ~ old, pbc), c(3, 5, 10)),
  weights = values(survfit(Surv(time, state) ~ old, pbc, weights = albumin^2), days),
  entry = values(survfit(Surv(entry, time, state) ~ old, pbc, id = id), days),
  after = values(survfit(Surv(time, state) ~ old, subset(pbc, time > 500)), days)
)
writeLines(c("{", paste0('  "', names(cases), '": ', cases, collapse = ",\n"), "}"), "tests/data/incidence.json")
