# Writes protocol_tests.json: Rscript protocol_tests.R. Needs rpact, survival and jsonlite.
suppressMessages({library(rpact); library(survival); library(jsonlite)})

design <- function(events, efficacy, futility = NULL, ...) {
  d <- suppressWarnings(getDesignGroupSequential(
    informationRates = events / max(events), alpha = 0.025, sided = 1, tolerance = 1e-10, ...))
  list(events = events, efficacy = efficacy, futility = futility, z = d$criticalValues,
       futility_z = I(d$futilityBounds))
}
hsd <- list(kind = "hwang_shih_decani", gamma = -3)
designs <- list(
  design(c(40, 90, 130), list(kind = "power", rho = 2.5), typeOfDesign = "asKD", gammaA = 2.5),
  design(c(40, 90, 130), list(kind = "given", cumulative = c(0.002, 0.011, 0.025)),
         typeOfDesign = "asUser", userAlphaSpending = c(0.002, 0.011, 0.025)),
  design(c(30, 60, 90, 120), list(kind = "haybittle_peto"), typeOfDesign = "HP"),
  design(c(31, 48, 68), hsd, c(hsd, beta = 0.1), typeOfDesign = "asHSD", gammaA = -3,
         typeBetaSpending = "bsHSD", gammaB = -3, beta = 0.1, bindingFutility = FALSE),
  design(c(50, 100, 150, 200), list(kind = "obrien_fleming"), list(kind = "pocock", beta = 0.2),
         typeOfDesign = "asOF", typeBetaSpending = "bsP", beta = 0.2, bindingFutility = FALSE),
  design(c(70, 140), list(kind = "pocock"), list(kind = "power", rho = 2, beta = 0.15),
         typeOfDesign = "asP", typeBetaSpending = "bsKD", gammaB = 2, beta = 0.15, bindingFutility = FALSE))

# Whole-week times, so that ties are heavy. The analysis is at week 30, with a lag of 2.
set.seed(2)
n <- 360
data <- data.frame(arm = rbinom(n, 1, 0.6), stratum = sample(0:2, n, TRUE), entry = sample(0:24, n, TRUE))
data$time <- pmin(20, ceiling(rexp(n, 0.02 * (1 + data$stratum) * ifelse(data$arm == 1, 0.5, 1))))
data$event <- as.integer(data$time < 20 & runif(n) < 0.85)
seen <- transform(data, y = pmin(time, 30 - entry), d = event * (entry + time <= 30) * (time > 2))

cox <- function(formula) {
  fit <- coxph(formula, seen, ties = "efron", control = coxph.control(eps = 1e-12, toler.chol = 1e-13))
  score <- function(beta) coxph(formula, seen, init = beta, iter.max = 0)$score
  limit <- function(side) uniroot(function(b) score(b) - qchisq(0.95, 1), coef(fit) + c(0, 3 * side), tol = 1e-12)$root
  list(ve = 1 - exp(unname(coef(fit))), wald = 1 - exp(rev(confint(fit))), score = 1 - exp(c(limit(1), limit(-1))),
       chi_square = score(log(0.7)))
}
events <- tapply(seen$d, seen[c("stratum", "arm")], sum)
weeks <- tapply(pmax(0, seen$y - 2), seen[c("stratum", "arm")], sum)
exact <- poisson.test(rev(colSums(events)), rev(colSums(weeks)))
poisson <- glm(colSums(events) ~ c(0, 1), family = poisson, offset = log(colSums(weeks)), control = list(epsilon = 1e-10))
hazard <- function(s, a) {
  fit <- survfit(Surv(y, d) ~ 1, subset(seen, stratum == s & arm == a), ctype = 1)
  c(tail(fit$cumhaz, 1), tail(fit$std.chaz, 1))
}

write_json(list(
  versions = lapply(c(rpact = "rpact", survival = "survival"), function(p) as.character(packageVersion(p))),
  designs = designs, data = as.list(data),
  cox = cox(Surv(y, d) ~ arm), stratified_cox = cox(Surv(y, d) ~ arm + strata(stratum)),
  rate = list(ve = 1 - unname(exact$estimate), exact = 1 - rev(exact$conf.int),
              wald = 1 - exp(rev(confint.default(poisson)[2, ]))),
  events = events, weeks = weeks,
  nelson_aalen = lapply(0:2, function(s) lapply(0:1, hazard, s = s))),
  "protocol_tests.json", auto_unbox = TRUE, digits = NA, na = "null", null = "null")
