"""Search for the smallest size on shared random numbers, and confirm it on fresh ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np
import pandas as pd
from pydantic import Field

from seqdesign.sizing.answer import SampleSize
from seqdesign.sizing.evaluation import Evaluation, evaluate
from seqdesign.sizing.scaling import Scale, with_ve
from seqdesign.spec.faults import StudyError, clash
from seqdesign.spec.replication import Replication
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.values import Confidence, Count, Efficacy, Many
from seqdesign.wording import chance, percent

_RESOLUTION = 0.004  # of the size; far finer than its Monte Carlo range
_CURVE = (0.5, 0.8, 1.25)


class _Question(Replication):
    ve: Many[Efficacy] = Field(min_length=1)
    power: Confidence
    arm: Count


def sample_size(
    scenario: Scenario,
    ve: float | Sequence[float],
    power: float,
    *,
    arm: int = 1,
    n_trials: int = 4000,
    seed: int | None = None,
    progress: Callable[[str], object] | None = None,
) -> SampleSize:
    """The smallest trial with this unconditional power under the whole monitoring plan.

    The allocation ratio and the enrollment period are kept. If efficacy is tested at event counts,
    the participants and the information fractions are kept, and the event target is found.

    Parameters
    ----------
    scenario
        One of a study's ``scenarios``.
    ve
        The true VE of every active arm, or of each.
    power
        The power wanted.
    arm
        The active arm whose power counts.
    n_trials
        Trials for each size tried. Four times as many halve the Monte Carlo range.
    seed
        By default, the scenario's.
    progress
        Called with a line of text for each size tried; ``print`` will do.
    """
    if not isinstance(scenario, Scenario):
        raise StudyError("A size needs a scenario with a `trial` section: study.scenarios[0].")
    seed = scenario.seed if seed is None else seed
    asked = _Question.parse(
        {"ve": ve, "power": power, "arm": arm, "n_trials": n_trials, "seed": seed}
    )
    ves = list(asked.ve * (len(scenario.trial.ve) if len(asked.ve) == 1 else 1))
    if asked.arm > len(ves):
        raise StudyError([clash("arm", arm, f"must be an active arm, from 1 to {len(ves)}.")])
    return _Search(Scale(with_ve(scenario, ves)), asked, progress).answer()


@dataclass
class _Search:
    scale: Scale
    asked: _Question
    progress: Callable[[str], object] | None
    tried: dict[int, Evaluation] = field(default_factory=dict)

    def answer(self) -> SampleSize:
        null_ve, ve = self.scale.test[0], self.scale.base.trial.ve[self.asked.arm - 1]
        if ve <= null_ve:
            return self._result(
                f"A true VE of {percent(ve)} is not above the null value of {percent(null_ve)}."
            )
        if not self._find_enough():
            return self._result(self._why_capped())
        step = self._narrow()
        for factor in _CURVE:
            self.power(self._clipped(step * factor))
        while (smaller := self._narrow()) < step:  # the curve found a smaller size that will do
            step = smaller

        scenario, n, arm = self.scale.at(step), self.asked.n_trials, self.asked.arm
        inert = [null_ve if k == arm else v for k, v in enumerate(scenario.trial.ve, start=1)]
        confirmed, null = (
            evaluate(design, arm, self.asked.seed, range(n, 2 * n))
            for design in (scenario, with_ve(scenario, inert))
        )
        span, notes = self._range(step), []
        if confirmed.power.estimate + 1.96 * confirmed.power.mc_se < self.asked.power:
            notes.append(
                "The fresh trials fall short of the target. Take a size from the top of the "
                "range, or search again with more trials."
            )
        if confirmed.target_missed.estimate >= 0.01:
            notes.append(
                f"{chance(*confirmed.target_missed[:2])} of trials never reach the last look."
            )
        return replace(
            self._result(" ".join(notes)),
            size=self.scale.size(step),
            range=span,
            scenario=scenario,
            power=confirmed.power,
            type_one_error=null.power,
            decision_time=confirmed.decision_time,
            duration=confirmed.duration,
        )

    def power(self, step: int) -> float:
        if step not in self.tried:
            asked, scale = self.asked, self.scale
            shared = range(asked.n_trials)
            self.tried[step] = evaluate(scale.at(step), asked.arm, asked.seed, shared)
            if self.progress:
                found = percent(self.tried[step].power.estimate, 1)
                self.progress(f"Tried {scale.size(step):,} {scale.unit}: power {found}")
        return self.tried[step].power.estimate

    def _clipped(self, step: float) -> int:
        return min(max(round(step), self.scale.steps.start), self.scale.steps[-1])

    def _find_enough(self) -> bool:
        """Grow from the approximation until the power is reached, or has stopped growing."""
        step = self.scale.approximate_step(self.asked.arm, self.asked.power, self.asked.seed)
        best, stalls, growth = -1.0, 0, 1.3
        while (power := self.power(step)) < self.asked.power:
            stalls = stalls + 1 if power < best + 0.002 else 0
            if stalls == 2 or step == self.scale.steps[-1]:
                return False
            step, best, growth = self._clipped(step * growth + 1), max(best, power), 2.0
        return True

    def _narrow(self) -> int:
        """Close in on the smallest step that is enough. Probit power is near linear in its root."""

        def probit(power: float) -> float:
            return NormalDist().inv_cdf(min(max(power, 1e-4), 1 - 1e-4))

        while True:
            high = min(step for step in self.tried if self.power(step) >= self.asked.power)
            low = max((step for step in self.tried if step < high), default=None)
            if high == self.scale.steps.start or (low and high - low <= max(1, _RESOLUTION * high)):
                return high
            if low is None:
                self.power(self._clipped(min(high - 1, 0.75 * high)))
                continue
            below, above = probit(self.power(low)), probit(self.power(high))
            part = (probit(self.asked.power) - below) / (above - below) if above > below else 0.5
            part = min(max(part, 0.15), 0.85)
            guess = ((1 - part) * math.sqrt(low) + part * math.sqrt(high)) ** 2
            self.power(min(max(round(guess), low + 1), high - 1))

    def _range(self, step: int) -> tuple[int, int | None]:
        """The sizes at which the curve is 1.96 standard errors below and above the target."""
        target = self.asked.power
        margin = 1.96 * math.sqrt(target * (1 - target) / self.asked.n_trials)
        # Points close to the answer differ mostly by noise, so the slope comes from the wider ones.
        steps = sorted({step, *(s for s in self.tried if not 0.85 < s / step < 1.15)})
        powers = np.maximum.accumulate([self.power(s) for s in steps])
        low, high = np.interp([target - margin, target + margin], powers, steps)
        top = self.scale.size(max(step, math.ceil(high))) if powers[-1] >= target + margin else None
        return self.scale.size(min(step, math.floor(low))), top

    def _why_capped(self) -> str:
        step = max(sorted(self.tried), key=self.power)
        best, last = self.tried[step], self.tried[max(self.tried)]
        found = f"The most found is {chance(*best.power[:2])}, at {self.scale.size(step):,}."
        if last.stopped_early.estimate > 1 - self.asked.power:
            return (
                f"{found} Even at the largest size tried, {chance(*last.stopped_early[:2])} of "
                "trials stop for harm or non-efficacy. Start those rules later, or loosen them."
            )
        return f"{found} The trial yields too few events. Enroll more people or follow them longer."

    def _result(self, reason: str) -> SampleSize:
        rows = [(self.scale.size(step), *self.tried[step].power) for step in sorted(self.tried)]
        curve = pd.DataFrame(rows, columns=["size", "power", "mc_se", "n_trials"])
        return SampleSize(self.scale.unit, self.asked.power, self.scale.test[0], curve, reason)
