"""How long to simulate a trial that has no `follow_up`, and ends a set time after its decision."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

from seqdesign.spec import limits
from seqdesign.spec.analyses import EventTiming
from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.looks import Looks
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.trial import Trial
from seqdesign.timescale import YEAR


class LastLook(NamedTuple):
    """It is held no later than when both this count and this time have been reached."""

    events: int
    time: float
    counted_in: str


def last_look(looks: Looks) -> LastLook | None:
    """None if the plan does not say which look is the last."""
    lone = isinstance(looks.start, int) and not (looks.every_events or looks.every_weeks)
    events = cast(int, looks.start) if lone else looks.last or max(looks.counts, default=0)
    time = max(looks.times, default=0.0)
    return LastLook(events, time, looks.counted_in) if events or time else None


def endless(trial: Trial, monitoring: Monitoring) -> Iterator[Fault]:
    """An arm that crosses nothing is decided at the last look of any rule, so there must be one."""
    if not trial.endless:
        return
    otherwise = "or give trial.follow_up or trial.end.at."
    if not (monitoring.efficacy and monitoring.efficacy.looks):
        advice = (
            f"needs monitoring.efficacy.looks, or no decision is ever due. Add them, {otherwise}"
        )
        yield clash("trial.end.after_decision", None, advice)
    for name, rule in monitoring.rules.items():
        if rule.looks and not last_look(rule.looks):
            advice = (
                "has no last look, so trial.end.after_decision might never come. List the looks, "
                f"add `last` to every_events, {otherwise}"
            )
            yield clash(f"monitoring.{name}.looks", None, advice)


def bounded(trial: Trial, monitoring: Monitoring, timing: EventTiming | None) -> Trial:
    """With a ``follow_up`` that all but certainly outlasts the trial, whatever its VE."""
    if not (trial.endless and trial.end):
        return trial
    found = {name: last_look(rule.looks) for name, rule in monitoring.rules.items() if rule.looks}
    looks = [look for look in found.values() if look]
    if timing:  # which is reported as if the trial went on
        cohort = timing.counted_in or cast(LastLook, found["efficacy"]).counted_in
        looks.append(LastLook(max(timing.counts, default=0), max(timing.times, default=0), cohort))
    unbounded = trial.model_copy(update={"follow_up": float(limits.WEEKS)})
    decided = max(max(look.time, _all_but_certain(unbounded, look, monitoring)) for look in looks)
    longest = max(
        decided + (trial.end.after_decision or 0.0),
        # The trial must still hold every follow-up time that the study names.
        monitoring.stage1 or 0.0,
        *(cohort.lag for cohort in monitoring.cohorts.values()),
        trial.per_protocol.cutoff if trial.per_protocol else 0.0,
        next((time for time in trial.visit_times if time > 0), 0.0),
    )
    years = min(longest, limits.WEEKS) // YEAR + 1
    return trial.model_copy(update={"follow_up": float(min(years * YEAR, limits.WEEKS))})


def as_given(trial: Trial, handler: Callable[[Trial], dict[str, Any]]) -> dict[str, Any]:
    """A scenario is written without a derived ``follow_up``, so that a copy derives its own."""
    data = handler(trial)
    if trial.open_ended:
        del data["follow_up"]
    return data


def _all_but_certain(trial: Trial, look: LastLook, monitoring: Monitoring) -> float:
    """When the control arm alone has the events, in all but about one trial in a million."""
    if not look.events:
        return 0.0
    from seqdesign.simulation.expected import Expected  # most studies are read without NumPy
    from seqdesign.trials import Selection

    cohort, horizon = monitoring.cohort(look.counted_in), monitoring.horizon()
    select = Selection(cohort.missed_dose, cohort.stratum, cohort.kind)
    ample = look.events + 5 * math.sqrt(look.events) + 10
    time = Expected(trial).time_to(ample, [0], lag=cohort.lag, horizon=horizon, select=select)
    return time + 5 * trial.enrollment.duration / math.sqrt(sum(trial.sizes))  # if entry runs late
