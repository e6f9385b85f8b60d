# Time R's survey package. Arguments: a CSV file, "two_phase" or "survey", and the formula.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[1])
design_of <- list(
  two_phase = function() {
    twophase(list(~1, ~1), strata = list(NULL, ~interaction(surrogate, case)),
             subset = ~I(sampled == 1), data = d, method = "approx")
  },
  survey = function() svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = d)
)[[arguments[2]]]
seconds <- system.time(
  fit <- svyglm(as.formula(arguments[3]), design_of(), family = quasibinomial())
)[["elapsed"]]
answer <- c(coef(fit)[["x"]], SE(fit)[["x"]])
cat(jsonlite::toJSON(list(fit = list(seconds = seconds, answer = answer)), auto_unbox = TRUE, digits = NA))
