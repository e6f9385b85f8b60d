# Time lme4's glmer, with its default of one node. Arguments: a CSV file and the fixed formula.
suppressMessages(library(lme4))
arguments <- commandArgs(trailingOnly = TRUE)
study <- read.csv(arguments[1], stringsAsFactors = TRUE)
formula <- as.formula(paste(arguments[2], "+ (1 | centre)"))
seconds <- system.time(table <- coef(summary(glmer(formula, study, binomial))))[["elapsed"]]
fit <- list(seconds = seconds, answer = t(unname(table[, 1:2])))
cat(jsonlite::toJSON(list(fit = fit), auto_unbox = TRUE, digits = NA))
