# The p-values of the installed peers' tests of a Cox model, for each data set in a file.
# Usage: Rscript cox_peers.R DATA.csv PATHS. gof's tests are joined by Bonferroni's rule.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages({library(survival); library(mets)})
data <- read.csv(arguments[1])
paths <- as.integer(arguments[2])
formula <- Surv(time, status) ~ trt + sex + a + b + c
set.seed(0)

found <- NULL
for (one in split(data, data$set)) {
  over_time <- gof(phreg(formula, one), n.sim = paths)$res[, "pval"]
  zph <- cox.zph(coxph(formula, one))$table["GLOBAL", "p"]
  found <- rbind(found, c(zph = zph, gof = min(length(over_time) * min(over_time), 1)))
}
write.csv(found, row.names = FALSE)
