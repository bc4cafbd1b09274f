"""The errors that a plan really makes: false efficacy, and stopping a safe arm for harm."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from seqdesign.characteristics.montecarlo import proportion
from seqdesign.inference.binomial import active_share, harm_crossings
from seqdesign.inference.intersections import dunnett
from seqdesign.monitoring.boundaries.harm import harm_plan
from seqdesign.monitoring.boundaries.kinds import bounds
from seqdesign.monitoring.boundaries.lines import Held
from seqdesign.monitoring.engine import monitor
from seqdesign.monitoring.outcomes import ANY_EFFICACY, HIGH_EFFICACY
from seqdesign.planning.chances import Course, courses_of, crossing_chances, imbalance_of
from seqdesign.planning.outlook import Outlook
from seqdesign.planning.sampling import sample
from seqdesign.spec import limits
from seqdesign.spec.faults import StudyError, plain
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table

TOLERATED = 1.2  # a large-sample test is never exact, so its error may be off by a fifth
_ROUNDS = 3
_SEED = 2**62  # of its own, so that the audit is a second opinion on a study's trials
_PATHS, _COUNTS = 32, 100_000  # the more events there are, the less their number matters
_TRIALS, _ROWS = 10_000, 40_000_000  # an event costs about as much as five rows


class Error(NamedTuple):
    chance: float
    method: str  # "exact", "calculated" or "simulated"
    mc_se: float = 0.0
    by_high_efficacy: float = 0.0  # the part that comes from that rule


def uniform(scenario: Scenario, ve: float) -> dict[str, Any]:
    """The scenario as plain data, with this VE in every arm, at all times and for all cases."""
    data = plain(scenario)
    trial = data["trial"]
    for key in ("ratio", "ve_profile"):
        trial.pop(key, None)
    for part in (*trial.get("strata", {}).values(), *trial.get("case_kinds", {}).values()):
        part.pop("ve", None)
    trial["ve"] = [ve] * len(scenario.trial.ve)
    return {"trial": trial, "monitoring": data["monitoring"]}


def safe_outlook(scenario: Scenario, arm: int = 1) -> Outlook:
    """The design with no effect in any arm."""
    return Outlook(Scenario.parse(uniform(scenario, 0.0)), arm)


def at_null(scenario: Scenario, arm: int = 1) -> Outlook:
    """The design with a constant VE at which the true estimand is the efficacy rule's null."""
    rule = scenario.monitoring.efficacy
    null = ve = rule.ve if rule else 0.0
    for _ in range(8):
        outlook = Outlook(Scenario.parse(uniform(scenario, ve)), arm)
        found = outlook.true_ve() if 0 != null < 1 else null
        if not abs(found - null) > 2e-4 or found >= 1:
            break
        ve = 1 - (1 - ve) * (1 - null) / (1 - found)
    return outlook


def false_efficacy(null: Outlook) -> Error:
    """By calculation. Futility never binds, so it is left out, and so is harm."""
    setting, rule = null.setting, null.setting.efficacy
    courses = {name: c for name, c in courses_of(null).items() if name != "non_efficacy"}
    shares: list[Array | float] = [active_share(setting.share, rule.ve)]
    on_counts, imbalance = null.plan.on_counts(rule), imbalance_of(null)
    if on_counts:  # which takes no account of one group being used up faster
        shares.append(null.event_shares(null.analysed, max(1, int(courses["efficacy"].events[-1]))))
    work = sum(int(course.events.sum()) for course in courses.values())
    runs = _efficacy_courses(null, min(_PATHS, 1 + _COUNTS // (1 + work)))
    found = [
        [crossing_chances(setting, courses | run, share, imbalance) for run in runs]
        for share in shares
    ]
    totals = [np.mean([sum(c.sum() for c in run.values()) for run in each]) for each in found]
    drifts = totals[-1] > 1.05 * totals[0]
    high = (
        np.mean([run["high_efficacy"].sum() for run in found[0]])
        if "high_efficacy" in courses
        else 0
    )
    exact = on_counts and runs == [{}] and len(courses) == 1 and not drifts and not rule.also
    exact = exact and rule.min_ve is None
    return Error(
        float(totals[-1 if drifts else 0]), "exact" if exact else "calculated", 0.0, float(high)
    )


def _efficacy_courses(null: Outlook, n_runs: int) -> list[dict[str, Course]]:
    """Runs of the efficacy looks as chance may place them; one empty run if the plan decides."""
    rule, plan = null.setting.efficacy, null.plan
    looks = rule.looks
    cohort = rule.counted
    if not plan.efficacy or (
        looks and looks.fixed and null.chance_of_reaching(looks.fixed[-1], cohort) > 0.99
    ):
        return [{}]
    dates = np.array([null.end()])
    if looks and not looks.fixed:
        own = null.looks["efficacy"].weeks if looks.control_events else np.array(looks.times)
        dates = np.append(own[own < null.end()], null.end())
    means = np.maximum.accumulate(null.events(cohort, dates)) / null.participants
    cells = np.diff(np.minimum(means, 1), prepend=0, append=1)
    by_date = (
        np.random.default_rng(_SEED).multinomial(null.participants, cells, n_runs).cumsum(axis=1)
    )
    part = null.events(null.analysed) / null.events(cohort) if means[-1] else 1.0
    runs = []
    for reached in by_date[:, :-1]:
        events = _counts_held(null, reached)
        progress = looks.control_events[: len(events)] if looks else ()
        line = bounds(null.setting, "efficacy", Held(events, progress or events))
        runs.append({"efficacy": Course(np.round(np.multiply(events, part)).astype(int), line)})
    return runs


def _counts_held(null: Outlook, by_date: Array) -> tuple[int, ...]:
    """The counts at the looks, given those at the dates that fall in follow-up and at its end."""
    looks, total = null.setting.efficacy.looks, int(by_date[-1])
    if looks is None:
        return (total,)
    if not looks.counts or looks.control_events:
        return tuple(by_date[: len(looks.listed)].tolist())
    counts = np.array(looks.counts)
    if looks.whichever:
        dated = np.append(by_date, [total] * len(counts))[: len(looks.times)]
        choose = np.minimum if looks.whichever == "first" else np.maximum
        counts[-len(dated) :] = choose(counts[-len(dated) :], dated)
    last = min(total, int(counts[-1]))
    return (*(n for n in counts[:-1].tolist() if n < last), last)


def is_trusted(null: Outlook) -> bool:
    """Whether the estimate follows the split of the events closely enough to calculate with."""
    plan, rule, trial = null.plan, null.setting.efficacy, null.scenario.trial
    if rule.looks and rule.looks.control_events:
        return False
    if plan.on_counts(rule):
        return True
    lost = null.expected.lost(null.both, null.last_week, **null.window(null.analysed))
    if rule.ve and trial.visits and lost > 0.1:  # ties are then heavy enough to bias the estimate
        return False
    if plan.main_estimand != "cuminc":
        return lost < 0.25 or null.events(null.analysed, null.last_week) > 200
    high = plan.high_efficacy
    near = high and 1 - high.ve > (1 - rule.ve) / 2
    # The average event comes halfway through the losses, or sooner.
    left = 1 - 2.2 * null.expected.lost(null.both, horizon=null.horizon)
    thinned = left < 0.5 and left * min(trial.sizes) < 100
    return not (plan.group_sequential or trial.end or near or thinned)


def simulated_false_efficacy(null: Outlook) -> Error:
    """As ``false_efficacy``, in a few seconds however large the trial."""
    return _simulated(null.scenario.model_dump_json(by_alias=True), null.arms[0])


@lru_cache(maxsize=64)
def _simulated(design: str, arm: int) -> Error:
    null = _smaller(Outlook(Scenario.model_validate_json(design), arm))
    plan = null.plan.model_copy(update={"harm": None})
    if plan.non_efficacy and plan.high_efficacy and not plan.high_efficacy.looks:
        high = plan.high_efficacy.model_copy(update={"looks": plan.non_efficacy.looks})
        plan = plan.model_copy(update={"high_efficacy": high})
    plan, trial = plan.model_copy(update={"non_efficacy": None}), null.scenario.trial
    n_trials = max(20, min(_TRIALS, _ROWS // round(sum(trial.sizes) + 5 * null.events("all"))))
    limit, outcomes = TOLERATED * null.setting.alpha, np.zeros(0, str)
    for first in range(0, _ROUNDS * n_trials, n_trials):
        more = sample(
            trial,
            _SEED,
            range(first, first + n_trials),
            lambda trials: _of(monitor(trials, plan).arms, arm),
        )
        outcomes = np.append(outcomes, more["outcome"])
        wrong = proportion(np.isin(outcomes, ANY_EFFICACY))
        if abs(wrong.estimate - limit) > 1.5 * wrong.mc_se:  # or else it is too close to call
            break
    by_high_efficacy = float(np.mean(outcomes == HIGH_EFFICACY))
    return Error(wrong.estimate, "simulated", wrong.mc_se, by_high_efficacy)


def _of(arms: Table, arm: int) -> Table:
    return Table(outcome=arms["outcome"][arms["arm"] == arm])


def _smaller(null: Outlook) -> Outlook:
    """Fewer people at a higher incidence give the same events, while the events stay rare."""
    trial, events = null.scenario.trial, null.events("all", null.last_week)
    factor = math.floor(min(sum(trial.sizes) / 2000, 0.1 * null.participants / max(events, 1)))
    if factor < 2:
        return null
    data = plain(null.scenario)
    control, *arms = (max(1, round(size / factor)) for size in trial.sizes)
    data["trial"] |= {"control_size": control, "arm_size": arms}
    profile = data["trial"]["incidence_profile"]
    profile["multipliers"] = [factor * value for value in profile["multipliers"]]
    if null.plan.min_at_risk:
        data["monitoring"]["min_at_risk"] = max(1, round(null.plan.min_at_risk / factor))
    try:
        return at_null(Scenario.parse(data), null.arms[0])
    except StudyError:  # a short season would have a weekly risk above 1
        return null


def false_harm(safe: Outlook, as_planned: bool = False) -> float:
    """The chance that a safe arm is stopped, over the events that are really tested.

    Unless ``as_planned``, it allows for the arms' dropout and for the blocks' true allocation.
    """
    harm = safe.plan.harm
    assert harm
    last, level = min(safe.harm_tested_to, limits.EXACT_EVENTS), harm_plan(safe.setting)[1]
    truth = None if as_planned else safe.event_shares(harm.counted_in, last)
    return sum(harm_crossings(harm.first_event, last, safe.setting.share, level, truth).values())


def familywise(null: Outlook, error: float) -> float:
    """For arms like this one, whose tests are correlated through the control (Dunnett, 1955)."""
    n_tests, share = len(null.plan.comparisons(len(null.scenario.trial.ve))), null.setting.share
    return dunnett([error] * n_tests, [share / (1 - share)] * n_tests)
