"""How long to simulate a trial that has no `follow_up`, and ends a set time after its decision."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.monitoring import Cohort, Monitoring
from seqdesign.spec.trial import Trial
from seqdesign.timescale import YEAR


class LastLook(NamedTuple):
    """The last efficacy look is no later than both this count and this time."""

    events: int
    time: float
    cohort: Cohort


def last_look(monitoring: Monitoring) -> LastLook | None:
    looks = monitoring.efficacy and monitoring.efficacy.looks
    if not (looks and looks.listed):
        return None
    cohort = monitoring.cohort(looks.counted_in)
    return LastLook(max(looks.counts, default=0), max(looks.times, default=0.0), cohort)


def endless(trial: Trial, monitoring: Monitoring) -> Iterator[Fault]:
    if _needs_bound(trial) and not last_look(monitoring):
        advice = (
            "needs monitoring.efficacy.looks with a last look, or no decision would ever be due. "
            "Add them, or give trial.follow_up or trial.end.at."
        )
        yield clash("trial.end.after_decision", None, advice)


def bounded(trial: Trial, monitoring: Monitoring) -> Trial:
    """With a ``follow_up`` that all but certainly outlasts the trial, whatever its VE."""
    if not (_needs_bound(trial) and trial.end and (look := last_look(monitoring))):
        return trial
    unbounded = trial.model_copy(update={"follow_up": float(limits.WEEKS)})
    decided = max(look.time, _all_but_certain(unbounded, look, monitoring.stage1 or math.inf))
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


def _needs_bound(trial: Trial) -> bool:
    return trial.open_ended and trial.ends_at == math.inf


def _all_but_certain(trial: Trial, look: LastLook, horizon: float) -> float:
    """When the control arm alone has the events, in all but about one trial in a million."""
    if not look.events:
        return 0.0
    from seqdesign.simulation.expected import Expected  # most studies are read without NumPy
    from seqdesign.trials import Selection

    cohort = look.cohort
    select = Selection(cohort.missed_dose, cohort.stratum, cohort.kind)
    ample = look.events + 5 * math.sqrt(look.events) + 10
    time = Expected(trial).time_to(ample, [0], lag=cohort.lag, horizon=horizon, select=select)
    return time + 5 * trial.enrollment.duration / math.sqrt(sum(trial.sizes))  # if entry runs late
