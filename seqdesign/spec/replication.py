"""How many trials are simulated, and from which seed."""

from pydantic import Field

from seqdesign.spec.model import Model
from seqdesign.spec.values import Seed, TrialCount


class Replication(Model):
    seed: Seed = Field(1, description="With its number, this decides each trial's random numbers.")
    n_trials: TrialCount = Field(1000, description="Trials to simulate in each scenario.")
