# Writes imputation.json, and pbc_imputed.csv: the rows with gaps, as mice completes them.
suppressMessages({library(mice); library(survival)})
d <- read.csv("../../aftdiag/data/pbc.csv")
d <- with(d, data.frame(time, status = 1 * (status == 2), age, bili, albumin, chol, copper, trig))
logged <- c("bili", "chol", "copper", "trig")

# The outcome enters as White and Royston (2009) advise: by the status and the cumulative hazard.
work <- d
work[logged] <- log(d[logged])
work$time <- nelsonaalen(d, time, status)
long <- complete(mice(work, m = 20, seed = 1, printFlag = FALSE), "long", include = TRUE)
long[logged] <- round(exp(long[logged]), 1)
long$time <- d$time[long$.id]
gaps <- long[long$.id %in% which(!complete.cases(d)), c(".imp", ".id", "chol", "copper", "trig")]
write.csv(gaps, "pbc_imputed.csv", row.names = FALSE, na = "", quote = FALSE)

estimates <- c(0.52, 0.31, 0.66, 0.45, 0.38, 0.59)
variances <- c(0.040, 0.036, 0.047, 0.041, 0.039, 0.044)
pooled <- pool.scalar(estimates, variances, n = 61, k = 4)
cat(sprintf(
  '{"estimates": [%s], "variances": [%s], "complete_df": 57, "mean": %.15g, "variance": %.15g, "df": %.15g}\n',
  toString(estimates), toString(variances), pooled$qbar, pooled$t, pooled$df
), file = "imputation.json")
