# The baseline trial in rpact: Rscript baseline.R PARTICIPANTS WEEKS INCIDENCE TRIALS SEED
# Prints the seconds a trial, and the power.
suppressMessages(library(rpact))
given <- as.numeric(commandArgs(trailingOnly = TRUE))
events <- c(69, 138, 197)
design <- getDesignGroupSequential(informationRates = events / 197, typeOfDesign = "asOF")

simulate <- function(n) getSimulationSurvival(
  design, maxNumberOfSubjects = given[1], accrualTime = c(0, given[2]), lambda2 = given[3] / 52,
  hazardRatio = 0.4, thetaH0 = 0.7, directionUpper = FALSE, plannedEvents = events,
  dropoutRate1 = 0.02, dropoutRate2 = 0.02, dropoutTime = 52, maxNumberOfIterations = n, seed = given[5])

invisible(simulate(2))
seconds <- system.time(result <- simulate(given[4]))[["elapsed"]]
cat(seconds / given[4], result$overallReject, "\n")
