# Makes up a sponsor's file, and records R's final analysis of it. In this folder: Rscript final.R
library(survival)
library(rpact)
set.seed(20)
n <- 700
d <- data.frame(USUBJID = sprintf("F-%03d", 1:n), TRTP = sample(rep(c("placebo", "low"), n / 2)),
                SEX = sample(c("F", "M"), n, TRUE), AGEGR1 = sample(c("<65", "65+", "80+"), n, TRUE),
                FASFL = ifelse(runif(n) < 0.03, "N", "Y"),
                RANDDT = as.Date("2021-03-01") + sample(0:90, n, TRUE))
d$DOSE2DT <- d$RANDDT + sample(21:42, n, TRUE)
onset <- ceiling(rexp(n, 1 / 900 * ifelse(d$TRTP == "low", ifelse(d$SEX == "F", 0.3, 0.6), 1)))
leaves <- pmin(420, ceiling(rexp(n, 1 / 4000)))
d$ADT <- d$RANDDT + pmin(onset, leaves)
d$CNSR <- as.integer(onset > leaves)
d$kind <- ifelse(d$CNSR == 0, sample(c("severe", "mild"), n, TRUE, c(0.3, 0.7)), "")
d$DOSE2DT[runif(n) < 0.04 | d$DOSE2DT > d$ADT] <- NA
d[d$FASFL == "N", c("RANDDT", "DOSE2DT", "ADT")] <- NA
write.csv(d, "final.csv", row.names = FALSE, quote = FALSE, na = "")

# The same in R's own format: midnights in Berlin with no zone, and columns that no reader wants.
saved <- d
Sys.setenv(TZ = "Europe/Berlin")
for (name in c("RANDDT", "DOSE2DT", "ADT")) saved[[name]] <- as.POSIXct(as.character(d[[name]]))
saved$DTHDT <- structure(rep(-Inf, n), class = "Date")
saved$SURV <- Surv(pmin(onset, leaves), 1 - d$CNSR)
saveRDS(saved, "final.rds")

# Cases count from 14 days after the second dose.
a <- d[d$FASFL == "Y" & !is.na(d$DOSE2DT), ]
a$days <- as.numeric(a$ADT - a$DOSE2DT)
a$case <- a$CNSR == 0
a$active <- as.integer(a$TRTP == "low")
a <- a[a$days > 14, ]
as_ve <- function(b, v) unname(1 - exp(b + c(0, 1, -1) * qnorm(0.975) * sqrt(v)))
cox <- function(x) {
  fit <- coxph(Surv(days, case) ~ active, x, control = coxph.control(eps = 1e-11))
  list(b = unname(coef(fit)), v = c(vcov(fit)), ve = as_ve(coef(fit), c(vcov(fit))),
       events = unname(c(tapply(x$case, x$active, sum))), n = unname(c(table(x$active))))
}
subgroup <- function(name) {
  fits <- lapply(split(a, a[[name]]), cox)
  b <- sapply(fits, `[[`, "b")
  w <- 1 / sapply(fits, `[[`, "v")
  list(levels = fits, p = pchisq(sum(w * (b - weighted.mean(b, w))^2), length(b) - 1, lower.tail = FALSE))
}
pieces <- survSplit(Surv(days, case) ~ active, a, cut = 7 * c(2, 26, 52), episode = "period")
period <- function(x) {
  test <- poisson.test(rev(tapply(x$case, x$active, sum)), rev(tapply(x$days - x$tstart, x$active, sum)))
  unname(1 - c(test$estimate, rev(test$conf.int)))
}
curves <- summary(survfit(Surv(days, case) ~ active, a, ctype = 1), times = 7 * 30)
risk <- 1 - exp(-curves$cumhaz)
overall <- cox(a)

# rpact on z statistics against no effect, with Lan and DeMets's O'Brien-Fleming function.
results <- function(events, planned, z) {
  design <- getDesignGroupSequential(informationRates = planned / max(planned), typeOfDesign = "asOF")
  getAnalysisResults(design, getDataset(cumulativeEvents = events, cumulativeLogRanks = z))
}
repeated <- results(c(50, 100), c(50, 100, 150), c(1.7, 2.3))
# The deletion method: all the cases replace the second look, and the first keeps its bound.
first <- getDesignGroupSequential(informationRates = c(50, 100, 150) / 150, typeOfDesign = "asOF")
total <- sum(overall$events)
z <- -overall$b / sqrt(overall$v)
beyond <- function(mean) {
  t <- c(50 / total, 1)
  bounds <- rbind(c(-20, -20), c(first$criticalValues[1], z) - mean * sqrt(t))
  chances <- getGroupSequentialProbabilities(bounds, t)
  sum(chances[3, ] - chances[2, ])
}
means <- sapply(c(0.5, 0.025, 0.975), function(p) uniroot(function(m) beyond(m) - p, c(-2, 10), tol = 1e-10)$root)
found <- list(
  versions = c(R.version.string, paste("survival", packageVersion("survival")), paste("rpact", packageVersion("rpact"))),
  overall = overall, subgroups = list(SEX = subgroup("SEX"), AGEGR1 = subgroup("AGEGR1")),
  kinds = lapply(c(mild = "mild", severe = "severe"), function(k) cox(transform(a, case = case & kind == k))),
  periods = unname(lapply(split(pieces, pieces$period)[-1], period)),
  cumulative_30 = as_ve(log(risk[2] / risk[1]), sum((exp(-curves$cumhaz) * curves$std.chaz / risk)^2)),
  repeated_p = repeated$repeatedPValues[1:2],
  repeated_lower = repeated$repeatedConfidenceIntervalLowerBounds[1:2],
  overrun = 1 - exp(-means * sqrt(overall$v)))
writeLines(jsonlite::toJSON(found, digits = NA, auto_unbox = TRUE, pretty = TRUE), "final.json")
