# Writes risks_and_bounds.json: Rscript risks_and_bounds.R. Needs rpact, survival and jsonlite.
suppressMessages({library(rpact); library(survival); library(jsonlite)})

# Kaplan-Meier risks on the trial of protocol_tests.json, at week 30 and after a lag of 2 weeks.
d <- as.data.frame(fromJSON("protocol_tests.json")$data)
d <- d[d$entry < 30, ]
d$event <- d$event > 0 & d$entry + d$time <= 30
d$time <- pmin(d$time, 30 - d$entry)
risks <- function(d, at) {
  t(sapply(0:1, function(arm) {
    fit <- survfit(Surv(time, event) ~ 1, d[d$arm == arm & d$time > 2, ])
    s <- summary(fit, times = at, extend = TRUE)
    c(1 - s$surv, s$std.err)
  }))
}
shorter <- function(d, m = 1) min(tapply(d$time, d$arm, function(t) sort(t, TRUE)[m]))
kaplan_meier <- list(
  whole = risks(d, shorter(d)), horizon = risks(d, 9), min_at_risk = risks(d, shorter(d, 80)),
  strata = lapply(split(d, d$stratum), function(s) risks(s, shorter(s))))

classical <- function(events, delta, alpha, ...) {
  d <- getDesignGroupSequential(
    informationRates = events / max(events), alpha = alpha, tolerance = 1e-10, ...)
  list(events = events, delta = delta, alpha = alpha, z = d$criticalValues)
}
wang_tsiatis <- list(
  classical(c(40, 80, 120), "obrien_fleming", 0.025, typeOfDesign = "OF"),
  classical(c(30, 60, 90, 120), "pocock", 0.025, typeOfDesign = "P"),
  classical(c(35, 100, 140), 0.25, 0.025, typeOfDesign = "WT", deltaWT = 0.25),
  classical(c(90, 130), -0.1, 0.05, typeOfDesign = "WT", deltaWT = -0.1))

# The chance of stopping at each futility bound, and of success, at a hazard ratio of 0.8.
futility <- getDesignGroupSequential(
  informationRates = c(1, 2, 3) / 3, typeOfDesign = "asOF", futilityBounds = c(0, 0.5))
power <- getPowerSurvival(
  futility, hazardRatio = 0.8, directionUpper = FALSE, maxNumberOfEvents = 450,
  maxNumberOfSubjects = 10000)
z_below <- list(stops = c(power$futilityPerStage), success = power$overallReject)

# A further criterion: error is spent at the primary's fractions, on the criterion's own events.
spent <- getDesignGroupSequential(informationRates = c(0.5, 0.75, 1), typeOfDesign = "asOF")$alphaSpent
also <- getDesignGroupSequential(
  informationRates = c(12, 21, 40) / 40, typeOfDesign = "asUser", userAlphaSpending = spent,
  tolerance = 1e-10)$stageLevels

events <- function(ratio, ...) {
  design <- getDesignGroupSequential(alpha = 0.025, beta = 0.1, ...)
  suppressWarnings(getSampleSizeSurvival(
    design, hazardRatio = 0.4, thetaH0 = 0.7, allocationRatioPlanned = ratio))$maxNumberOfEvents
}
schoenfeld <- list(
  one_test = events(1, kMax = 1), two_to_one = events(2, kMax = 1),
  pocock = events(1, informationRates = c(0.5, 1), typeOfDesign = "asP"),
  beta_spending = events(1, informationRates = c(0.5, 1), typeOfDesign = "asOF",
                         typeBetaSpending = "bsP", bindingFutility = FALSE))

versions <- list(R = R.version.string, rpact = as.character(packageVersion("rpact")),
                 survival = as.character(packageVersion("survival")))
write_json(list(versions = versions, kaplan_meier = kaplan_meier, wang_tsiatis = wang_tsiatis,
                z_below = z_below, also = also, schoenfeld = schoenfeld),
           "risks_and_bounds.json", digits = NA, auto_unbox = TRUE)
