# Writes from_r.json: Rscript from_r.R. Needs rpact, survival and jsonlite.
suppressMessages({library(rpact); library(survival); library(jsonlite)})

design <- function(events, kind, type, gamma = NA_real_, alpha = 0.025) {
  d <- suppressWarnings(getDesignGroupSequential(
    informationRates = events / max(events), alpha = alpha, sided = 1, typeOfDesign = type, gammaA = gamma))
  list(events = events, kind = kind, gamma = gamma, alpha = alpha, levels = d$stageLevels)
}
plans <- list(c(69, 138, 197), c(35, 70, 100), c(149, 150), c(50, 149, 150), c(30, 60, 90, 120, 150))
levels <- c(
  lapply(plans, design, "obrien_fleming", "asOF"),
  lapply(plans, design, "pocock", "asP"),
  lapply(plans, design, "hwang_shih_decani", "asHSD", -4),
  lapply(plans, design, "hwang_shih_decani", "asHSD", 1, 0.05))

# The last look comes at 170 events of a planned 197, and spends what is left.
spent <- getDesignGroupSequential(informationRates = c(69, 138, 197) / 197, typeOfDesign = "asOF")$alphaSpent
short <- getDesignGroupSequential(informationRates = c(69, 138, 170) / 170, typeOfDesign = "asUser",
                                  userAlphaSpending = c(spent[1:2], 0.025))$stageLevels

set.seed(1)
data <- data.frame(arm = rep(c("control", "active"), each = 40))
data$y <- ceiling(rexp(80, ifelse(data$arm == "active", 0.1, 0.2)))
data$y_event <- runif(80) < 0.8
fit <- coxph(Surv(y, y_event) ~ I(arm == "active"), data, ties = "efron", control = coxph.control(eps = 1e-11))
test <- survdiff(Surv(y, y_event) ~ arm, data)

write_json(list(
  versions = lapply(c(rpact = "rpact", survival = "survival"), function(p) as.character(packageVersion(p))),
  levels = levels, cut_short = short,
  survival = list(data = as.list(data), hazard_ratio = unname(exp(c(coef(fit), confint(fit)))),
                  logrank_z = unname(test$obs[1] - test$exp[1]) / sqrt(test$var[1, 1]))),
  "from_r.json", auto_unbox = TRUE, digits = NA, na = "null")
