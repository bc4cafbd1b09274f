"""Reduce one scenario's per-trial results to its operating characteristics."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.characteristics.measures import (
    MEDIAN_ESTIMATE,
    STOPPED_EARLY,
    by_look,
    event_timing,
    reached_detail,
)
from seqdesign.characteristics.montecarlo import mean, median, percentiles, proportion
from seqdesign.characteristics.power import rests_on_few, unconditional_power
from seqdesign.monitoring import outcomes as outcome
from seqdesign.monitoring.cohorts import method_of
from seqdesign.planning.course import ExpectedCourse
from seqdesign.spec.looks import Looks
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE, YEAR

PERCENTS = (2.5, 5, 25, 50, 75, 95, 97.5)
_MOST_DATED = 200  # pairs of a count and a date
KEYS = ["arm", "measure", "detail"]
CHARACTERISTICS = [*KEYS, "estimate", "mc_se", "n_trials"]
DISTRIBUTIONS = [*KEYS, "mean", "mc_se", "n_trials", *(f"p{percent:g}" for percent in PERCENTS)]

OUTCOMES = {
    "harm": (outcome.HARM,),
    "non_efficacy": outcome.NON_EFFICACY,
    "non_efficacy_interim": (outcome.NON_EFFICACY_INTERIM,),
    "non_efficacy_final": (outcome.NON_EFFICACY_FINAL,),
    "efficacy": (outcome.EFFICACY,),
    "high_efficacy": (outcome.HIGH_EFFICACY,),
    "any_efficacy": outcome.ANY_EFFICACY,
    "inconclusive": (outcome.INCONCLUSIVE,),
}


@dataclass
class Rows:
    """Collects the rows of the two long tables."""

    characteristics: list[tuple[Any, ...]] = field(default_factory=list)
    distributions: list[tuple[Any, ...]] = field(default_factory=list)

    def probability(self, arm: Any, measure: str, detail: str, success: Any) -> None:
        self.characteristics.append((str(arm), measure, detail, *proportion(np.asarray(success))))

    def distribution(self, arm: Any, measure: str, detail: str, values: Any) -> None:
        values = np.asarray(values, float)
        row = (str(arm), measure, detail, *mean(values))
        self.characteristics.append(row)
        self.distributions.append((*row, *percentiles(values, PERCENTS)))


def summarize(scenario: Scenario, results: dict[str, pd.DataFrame]) -> Rows:
    """``results`` holds the stored table of each stage, in order of trial within each measure."""
    rows = Rows()
    courses = {arm: ExpectedCourse(scenario, arm) for arm in range(1, len(scenario.trial.sizes))}
    for arm, frame in results["monitor"].groupby("arm"):
        _summarize_arm(rows, scenario, arm, frame)
        _summarize_estimates(rows, courses[arm], arm, frame)
    rows.distribution("", "trial_duration", "", results["censor"].groupby("trial").last_exit.max())
    _summarize_family(rows, scenario, courses, results["monitor"])
    if "enrolled" in results["censor"]:
        trials = results["censor"].query("arm == 0")
        rows.distribution("", "decision_participants", "", trials["enrolled"])
        rows.distribution("", "decision_person_years", "", trials["person_weeks"] / YEAR)
    timing = event_timing(scenario)
    dates = timing.times[: _MOST_DATED // len(timing.counts)] if timing and timing.counts else ()
    for stage in ("power", "per_protocol", "rank"):
        for (arm, measure, detail), success in _groups(results.get(stage), "success"):
            rows.probability(arm, measure, detail, success)
    for (arm, measure, detail), values in _groups(results["count"], "value"):
        # With no monitoring, a trial that ends only after its decision would go on for ever.
        if measure == "stage1_events_unmonitored" and scenario.trial.endless:
            continue
        rows.distribution(arm, measure, detail, values)
        if measure == "time_to_events":
            rows.probability(arm, "events_not_reached", detail, np.isinf(values))
            for week in dates:
                reached = values <= week + TOLERANCE
                rows.probability(
                    arm, "events_reached_by", reached_detail(int(detail), week), reached
                )
    return rows


def _groups(frame: pd.DataFrame | None, column: str) -> Any:
    return () if frame is None else frame.groupby(KEYS, sort=False, observed=True)[column]


def _summarize_arm(rows: Rows, scenario: Scenario, arm: int, frame: pd.DataFrame) -> None:
    ended: dict[str, Array] = {
        measure: frame["outcome"].isin(names).to_numpy() for measure, names in OUTCOMES.items()
    }
    for measure, success in ended.items():
        rows.probability(arm, measure, "", success)
    for name in ("efficacy", "non_efficacy"):
        rule = getattr(scenario.monitoring, name)
        crossed = ended["efficacy" if name == "efficacy" else "non_efficacy_interim"]
        looks = frame["look"].to_numpy()
        for look in range(1, len(rule.looks.listed) + 1) if rule and rule.looks else ():
            rows.probability(arm, f"{name}_look_{look}", "", crossed & (looks == look))
            rows.probability(arm, by_look(name, look), "", crossed & (looks <= look))
    plan, power, sizes = scenario.monitoring, scenario.analyses.power, scenario.trial.sizes
    if power and not power.needs_trials(plan):
        ends = Table({name: frame[name].to_numpy() for name in frame})
        verdicts = unconditional_power(ends, plan, power)
        for detail in dict.fromkeys(verdicts["detail"].tolist()):
            rows.probability(
                arm, "power", detail, verdicts["success"][verdicts["detail"] == detail]
            )
    rows.distribution(arm, "decision_time", "", frame["time"])
    if plan.efficacy and (schedule := plan.efficacy.looks):
        rows.distribution(arm, "decision_events", "", frame["control_events"] + frame["arm_events"])
        cut_short = _at_the_end(schedule, frame) & ~frame["target_reached"]
        rows.probability(arm, "cut_short", "", cut_short)
    if method_of(plan).kind.is_cumulative:
        arms = next(arms for arms in plan.comparisons(len(sizes) - 1) if arm in arms)
        on_few = rests_on_few(frame["at_risk"].to_numpy(), sizes, arms)
        rows.probability(arm, "thin_risk_set", "", on_few)
        if plan.high_efficacy:
            rows.probability(arm, "thin_risk_set", "high_efficacy", on_few & ended["high_efficacy"])


def _summarize_estimates(rows: Rows, course: ExpectedCourse, arm: int, frame: pd.DataFrame) -> None:
    """Give the bias and the coverage of the VE that is reported for an arm."""
    subsets, rule = {"": frame}, course.monitoring.efficacy
    if rule and rule.looks and len(rule.looks.listed) > 1:
        interim = (frame["look"] < len(rule.looks.listed)) & ~_at_the_end(rule.looks, frame)
        subsets[STOPPED_EARLY] = frame[(frame["outcome"] == outcome.EFFICACY) & interim]
    for detail, trials in subsets.items():
        middle = median(trials["ve"].to_numpy())
        rows.characteristics.append((str(arm), MEDIAN_ESTIMATE, detail, *middle))
        covered = (trials["lower"] <= course.estimand) & (course.estimand <= trials["upper"])
        rows.probability(arm, "coverage", detail, covered)


def _at_the_end(looks: Looks, frame: pd.DataFrame) -> pd.Series:
    """Tell which arms were decided when follow-up ended, or at the last date that is allowed."""
    last_date = looks.times[-1] if looks.whichever == "first" else np.inf
    return frame["time"] >= np.minimum(frame["stage1_end"], last_date) - TOLERANCE


def _summarize_family(
    rows: Rows, scenario: Scenario, courses: dict[int, ExpectedCourse], frame: pd.DataFrame
) -> None:
    """With several comparisons: whether any, all, or any whose null is true, show efficacy."""
    plan, arms = scenario.monitoring, range(1, len(scenario.trial.sizes))
    if len(plan.comparisons(len(arms))) == 1 or not (plan.efficacy or plan.high_efficacy):
        return
    success = frame["outcome"].isin(outcome.ANY_EFFICACY).to_numpy().reshape(-1, len(arms))
    rows.probability("", "any_arm_efficacy", "", success.any(axis=1))
    rows.probability("", "all_arms_efficacy", "", success.all(axis=1))
    if any(null := [courses[arm].null_is_true for arm in arms]):
        rows.probability("", "familywise_error", "", success[:, null].any(axis=1))
