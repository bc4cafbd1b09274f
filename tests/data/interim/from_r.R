# Makes up a small trial, and records R's answers on it. In this folder: Rscript from_r.R
library(survival)
set.seed(13)
n <- 160
arm <- sample(rep(c("placebo", "low"), n / 2))
stratum <- sample(c("east", "west"), n, TRUE, c(0.6, 0.4))
entry <- as.Date("2021-03-01") + sample(0:150, n, TRUE)
onset <- ceiling(rexp(n, 1 / 420 * ifelse(arm == "low", 0.4, 1) * ifelse(stratum == "west", 2, 1)) / 3) * 3
leaves <- pmin(364, ceiling(rexp(n, 1 / 2500)))
trial <- data.frame(participant = sprintf("S-%03d", 1:n), arm = factor(arm), stratum, entry,
                    exit = entry + pmin(onset, leaves), event = as.integer(onset <= leaves))
write.csv(trial, "trial.csv", row.names = FALSE, quote = FALSE)
saveRDS(trial, "trial.rds")

as_ve <- function(log_ratio, variance) 1 - exp(log_ratio + c(0, 1, -1) * qnorm(0.975) * sqrt(variance))

answers <- function(cutoff, lag) {
  d <- trial[trial$entry < cutoff, ]
  d$days <- as.numeric(pmin(d$exit, cutoff) - d$entry)
  d$case <- d$event == 1 & d$exit <= cutoff
  d$active <- as.integer(d$arm == "low")
  d <- d[d$days > lag, ]
  cox <- function(formula) {
    fit <- coxph(formula, d, control = coxph.control(eps = 1e-11))
    as_ve(coef(fit), c(vcov(fit)))
  }
  cuminc <- function(through) {
    fit <- summary(survfit(Surv(days, case) ~ active, d, ctype = 1), times = through, extend = TRUE)
    risk <- 1 - exp(-fit$cumhaz)
    as_ve(log(risk[2] / risk[1]), sum((exp(-fit$cumhaz) * fit$std.chaz / risk)^2))
  }
  events <- tapply(d$case, d$active, sum)
  days <- tapply(d$days - lag, d$active, sum)
  exact <- poisson.test(rev(events), rev(days))
  list(cutoff = format(cutoff), lag_days = lag, events = unname(c(events)), days = unname(c(days)),
       cox = cox(Surv(days, case) ~ active),
       stratified_cox = cox(Surv(days, case) ~ active + strata(stratum)),
       cuminc = cuminc(max(d$days)),
       cuminc_20 = cuminc(min(tapply(d$days, d$active, function(x) sort(x, TRUE)[20]))),
       rate = unname(1 - c(exact$estimate, rev(exact$conf.int))),
       logrank_z = sqrt(survdiff(Surv(days, case) ~ active, d)$chisq),
       score_z_30 = sqrt(unname(coxph(Surv(days, case) ~ active, d, init = log(0.7), iter.max = 0)$score)))
}

# Looks at 20 and 41 of 68 events, with both errors spent.
design <- rpact::getDesignGroupSequential(
  informationRates = c(20, 41, 68) / 68, typeOfDesign = "asOF", alpha = 0.025, beta = 0.1,
  typeBetaSpending = "bsP", bindingFutility = FALSE)
found <- list(looks = list(answers(as.Date("2021-08-15"), 0), answers(as.Date("2021-12-01"), 0),
                           answers(as.Date("2021-12-01"), 14)),
              efficacy_z = design$criticalValues, futility_z = design$futilityBounds)
writeLines(jsonlite::toJSON(found, auto_unbox = TRUE, digits = 11, pretty = TRUE), "from_r.json")
