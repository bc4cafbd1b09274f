"""The closed combination test of several arms against one control, from locked data."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from seqdesign.adaptive import arguments, combination
from seqdesign.adaptive.boundaries import SpendingLike
from seqdesign.adaptive.combination import CombinationTest, Intersection, Plan
from seqdesign.adaptive.stages import Stage, is_time_to_event, stagewise
from seqdesign.inference import conditional
from seqdesign.inference.intersections import dunnett

Allocation = Mapping[str, float]


class ClosedTest(CombinationTest):
    """The decisions so far, each arm's ``stages``, and its prospects."""

    def __init__(
        self,
        stages: dict[str, list[Stage]],
        plan: Plan,
        intersection: Intersection,
        *,
        ratios: list[dict[str, float]],
        null_ratio: float | None,  # None for a readout
        sign: int,  # of the z that favours an arm
        dropped: Sequence[str],  # by now
    ) -> None:
        p = {arm: [stage.p for stage in own] for arm, own in stages.items()}
        for own in p.values():  # an arm with no data yet still counts as one of the candidates
            own[0] = 1.0 if math.isnan(own[0]) else own[0]
        super().__init__(p, plan, intersection)
        self.stages, self._ratios, self._null_ratio, self._sign = stages, ratios, null_ratio, sign
        self._dropped = dropped

    def conditional_power(self, arm: str, events: float, *, ratio: float | None = None) -> float:
        """The chance that the last stage rejects the arm, if it alone goes on.

        ``events`` are those still to come, in the arm and the control. ``ratio`` is the true hazard
        ratio; by default the trend so far goes on.
        """
        arguments.number("events", events, 0)
        return conditional.power(self._needed(arm), self._drift(arm, ratio), events)

    def events_for_power(self, arm: str, power: float, *, ratio: float | None = None) -> float:
        """The further events, not rounded, that give this conditional power; perhaps infinite."""
        arguments.between("power", power, 1, 0.9)
        return conditional.events_for(power, self._needed(arm), self._drift(arm, ratio))

    def _needed(self, name: str) -> float:
        needed = super()._needed(name)
        return math.inf if name in self._dropped and not self.rejected_at[name] else needed

    def _drift(self, arm: str, ratio: float | None) -> float:
        if arm in self._dropped:
            return 0.0

        def share(stage: int) -> float:
            if arm not in self._ratios[stage]:
                raise ValueError(f"allocation has no {arm!r} in stage {stage + 1}. Add it.")
            return self._ratios[stage][arm] / (1 + self._ratios[stage][arm])

        if ratio is not None:
            arguments.positive("ratio", ratio)
            if self._null_ratio is None:
                raise ValueError("ratio is a hazard ratio. For a readout, leave it out.")
            drift = conditional.drift_per_event(share(self._held), ratio, self._null_ratio)
            return -self._sign * drift
        seen = [(k, stage) for k, stage in enumerate(self.stages[arm]) if not math.isnan(stage.z)]
        if not seen:
            return 0.0
        score = sum(stage.z * math.sqrt(stage.n) for _, stage in seen)
        # An event tells most at equal allocation, and the allocation may be about to change.
        worth = [math.sqrt(share(k) * (1 - share(k))) for k in (*dict(seen), self._held)]
        so_far = sum(stage.n * w for (_, stage), w in zip(seen, worth, strict=False))
        return self._sign * score / so_far * worth[-1]


def closed_test(
    locks: Sequence[pd.DataFrame],
    endpoint: str,
    control: str,
    *,
    information: Sequence[float],
    allocation: Allocation | Sequence[Allocation],
    dropped: Mapping[str, int] | None = None,
    alpha: float = 0.025,
    spending: SpendingLike = "obrien_fleming",
    intersection: str = "dunnett",
    tested_at: Sequence[int] | None = None,
    better: str | None = None,
    strata: Sequence[str] = (),
    lag: float = 0.0,
    null_ratio: float = 1.0,
    margin: float = 0.0,
) -> ClosedTest:
    """Test each arm against the control at a one-sided family-wise error of ``alpha``.

    Parameters
    ----------
    locks
        The locked data at the end of each stage so far.
    information
        That planned by the end of every stage. It sets the weights, and must never be updated.
    allocation
        The planned ratios, the control's included; or a list of them, one for each stage.
    dropped
        The last stage, from 1, of each arm that was dropped.
    intersection
        "dunnett", "simes" or "bonferroni".
    tested_at
        The stages at which tests are made; by default, all. The others spend nothing.
    better, strata, lag, null_ratio, margin
        As in ``stagewise``.
    """
    arguments.choice("intersection", intersection, ["dunnett", *combination.INTERSECTIONS])
    plan = Plan.of(information, alpha, spending, tested_at)
    stages = stagewise(
        locks, endpoint, control,
        better=better, strata=strata, lag=lag, null_ratio=null_ratio, margin=margin,
    )  # fmt: skip
    if not isinstance(dropped, Mapping | None):
        raise ValueError("dropped must give each arm's last stage, such as {'low': 1}.")
    for arm, stage in (dropped or {}).items():
        arguments.choice("active arm", arm, list(stages))
        kept = arguments.count(f"dropped[{arm!r}]", stage, 1, len(plan.fractions))
        stages[arm][kept:] = [Stage(math.nan, math.nan, 0)] * (len(locks) - kept)
    ratios = _ratios(allocation, control, list(stages), len(plan.fractions))

    def by_dunnett(k: int, p: dict[str, float]) -> float:
        if margin and len(p) > 1:
            raise ValueError("A margin changes Dunnett's correlation. Use intersection='simes'.")
        if missing := [arm for arm in p if arm not in ratios[k]]:
            raise ValueError(
                f"allocation has no {missing[0]!r} in stage {k + 1}. Add it, or say in dropped "
                "when it was dropped."
            )
        # Under the null hypothesis an arm has this many events for each of the control's.
        return dunnett(list(p.values()), [ratios[k][arm] * null_ratio for arm in p])

    return ClosedTest(
        stages,
        plan,
        by_dunnett if intersection == "dunnett" else combination.of_any_hypotheses(intersection),
        ratios=ratios,
        null_ratio=null_ratio if is_time_to_event(locks[0], endpoint) else None,
        sign=1 if better == "higher" else -1,
        dropped=[arm for arm, stage in (dropped or {}).items() if stage <= len(locks)],
    )


def _ratios(
    allocation: Allocation | Sequence[Allocation], control: str, arms: list[str], n: int
) -> list[dict[str, float]]:
    """In each stage, each arm's places over the control's."""
    by_stage = [allocation] * n if isinstance(allocation, Mapping) else arguments.listed(allocation)
    if len(by_stage) != n or not all(isinstance(s, Mapping) and control in s for s in by_stage):
        raise ValueError(
            f"allocation must give the ratios of the arms and {control!r}, or be a list of "
            f"such for each of the {n} stages."
        )
    for places in by_stage:
        for arm, ratio in places.items():
            arguments.choice("arm", arm, [control, *arms])
            arguments.number(f"allocation[{arm!r}]", ratio, 0)
        arguments.positive(f"allocation[{control!r}]", places[control])
    return [{arm: s[arm] / s[control] for arm in arms if s.get(arm)} for s in by_stage]
