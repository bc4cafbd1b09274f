# A vaccine trial whose placebo recipients are vaccinated after an efficacy finding. The design is
# Python code, and checking or running this study runs that code. docs/confirmatory.md is the guide.
name: vaccine_crossover
title: Vaccine trial with placebo crossover
seed: 1
n_trials: 1000

adaptive:
  file: vaccine_crossover.py    # beside this file
  time_unit: weeks
  labels:                       # what the report calls the names in the code
    ve: true VEs
    50_cases: 50 cases
    100_cases: 100 cases
    150_cases: 150 cases
    end: end of follow-up
    disease: VE of at most 30% against disease
    asymptomatic: no effect on asymptomatic infection
    crossover: crossover begun
    switched: placebo recipients vaccinated
    ve_as_randomized: VE as randomized

grid:                           # true VE against disease, and against asymptomatic infection
  adaptive.arguments.ve: [[0.3, 0], [0.6, 0], [0.6, 0.4], [0.8, 0.6]]
