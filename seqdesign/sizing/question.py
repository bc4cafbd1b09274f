"""What is asked of a size search, checked as a study file's values are."""

from collections.abc import Callable
from typing import Any, Self

from pydantic import Field

from seqdesign.spec.faults import StudyError, clash, plain
from seqdesign.spec.replication import Replication
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Heading, Study
from seqdesign.spec.values import Confidence, Count, Duration, Efficacy, Many, Rate

Progress = Callable[[str], object] | None


class Question(Replication):
    ve: Many[Efficacy] | None = Field(None, min_length=1)
    ratio: Many[Rate] | None = Field(None, min_length=1)
    arm: Count

    @classmethod
    def about(cls, scenario: Scenario, **given: Any) -> tuple[Self, Scenario]:
        """The question, and the scenario with the true effect that it names."""
        if not isinstance(scenario, Scenario):
            raise StudyError("A size needs a scenario with a `trial` section: study.scenarios[0].")
        given = {key: value for key, value in given.items() if value is not None}
        asked, n_active = cls.parse({"seed": scenario.seed, **given}), len(scenario.trial.ve)
        if asked.ve and asked.ratio:
            raise StudyError([clash("ratio", asked.ratio, "says the same thing as ve. Keep one.")])
        if effects := asked.ve or asked.ratio:
            effects, data = effects * (n_active if len(effects) == 1 else 1), plain(scenario)
            data["trial"] |= {"ve": None, "ratio": None, "ve" if asked.ve else "ratio": effects}
            scenario, n_active = Scenario.parse(plain(data)), len(effects)
        if asked.arm > n_active:
            advice = f"must be an active arm, from 1 to {n_active}."
            raise StudyError([clash("arm", asked.arm, advice)])
        return asked, scenario

    @property
    def shared(self) -> range:
        """The trials on which sizes are compared."""
        return range(self.n_trials)

    @property
    def fresh(self) -> range:
        """The trials that confirm the answer."""
        return range(self.n_trials, 2 * self.n_trials)


class PowerQuestion(Question):
    power: Confidence


class EventsQuestion(Question):
    events: Count
    by: Duration
    probability: Confidence


def alone(scenario: Scenario) -> Study:
    """The study that holds only this scenario."""
    return Study(Heading(), (scenario,), ({},))
