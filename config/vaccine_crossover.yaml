# A vaccine trial whose placebo recipients are vaccinated after an efficacy finding. The design is
# Python code, and checking or running this study runs that code. docs/confirmatory.md is the guide.
name: vaccine_crossover
title: Vaccine trial with placebo crossover
seed: 1
n_trials: 1000

adaptive:
  file: vaccine_crossover.py    # beside this file

grid:                           # true VE against disease, and against asymptomatic infection
  adaptive.arguments.ve: [[0.3, 0], [0.6, 0], [0.6, 0.4], [0.8, 0.6]]
