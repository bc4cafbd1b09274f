"""Repeated confidence intervals and p-values (Jennison and Turnbull, 1989 and 2000, chapter 9).

The interval at a look is that of its nominal level, so that those of all looks hold together. The
p-value is the least overall error at which a boundary of the plan's shape is crossed at that look.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import bdtr, ndtr

from seqdesign.inference.binomial import Paths
from seqdesign.inference.estimates import estimate_from_totals
from seqdesign.inference.spending import complete_plan
from seqdesign.interim.adjusted import efficacy_estimate
from seqdesign.interim.meetings import Row
from seqdesign.interim.verdicts import Verdict
from seqdesign.monitoring.case_splits import nominal_levels

LARGEST_P = 0.5  # stands for any that is larger
_SMALLEST_P = 1e-10  # and this for any that is smaller


def repeated(verdict: Verdict) -> Iterator[Row]:
    """Give a row for each efficacy look: as held if that is known, or else on today's data."""
    if not verdict.monitoring.group_sequential:
        return
    for position, (row, *_) in enumerate(verdict.looks["efficacy"]):
        found, basis = _figures(verdict, position, row)
        p = _nominal_p(verdict, found)
        yield {
            "arm": verdict.name,
            **{column: row[column] for column in ("look", "date", "events", "level")},
            "basis": "not recorded" if math.isnan(found["ve"]) else basis,
            **{column: float(found[column]) for column in ("ve", "lower", "upper")},
            "nominal_p": p,
            "p": math.nan if math.isnan(p) else _repeated_p(verdict, position, p),
        }


def _figures(verdict: Verdict, position: int, row: Row) -> tuple[Row, str]:
    columns = ("ve", "lower", "upper", "z", "arm_events", "control_events")
    held = {column: row[f"held_{column}"] for column in columns}
    if not verdict.plan.efficacy.on_counts:
        return (row, "today's data") if math.isnan(held["z"]) else (held, "as held")
    if not math.isnan(row["held_split"]):
        # The record has no person-time, but the estimate implies its ratio.
        in_arm, in_control = int(row["held_split"]), int(row["events"] - row["held_split"])
        share = verdict.comparison.share
        ratio = (1 - share) / share
        if in_arm and in_control and math.isfinite(held["ve"]) and held["arm_events"] == in_arm:
            ratio = (1 - held["ve"]) * in_control / in_arm
        split = in_control, in_arm
        return estimate_from_totals(split, (ratio, 1), "exact", row["level"], 0).row(0), "as held"
    week = verdict.history.held["efficacy"][position].week
    found = efficacy_estimate(verdict, row["level"], week)
    return found or dict.fromkeys(columns, math.nan), "today's data"


def _nominal_p(verdict: Verdict, found: Row) -> float:
    if not verdict.plan.efficacy.on_counts:
        return float(ndtr(-found["z"]))
    if not (total := found["arm_events"] + found["control_events"]) > 0:
        return math.nan
    return float(bdtr(int(found["arm_events"]), int(total), verdict.comparison.null_share))


def _repeated_p(verdict: Verdict, position: int, p: float) -> float:
    boundary, spending = verdict.plan.efficacy, verdict.comparison.efficacy.spending
    has_fixed_levels = spending and spending.kind in ("given", "haybittle_peto")
    if boundary.sets_its_own_error or boundary.on_counts or has_fixed_levels:
        return min(LARGEST_P, _error_of_scaled_levels(verdict, position, p))
    course, comparison = verdict.history.course("efficacy"), verdict.comparison

    def level_at(alpha: float) -> float:
        rule = comparison.efficacy.model_copy(update={"confidence": 1 - 2 * alpha})
        plan = comparison.monitoring.model_copy(update={"efficacy": rule})
        other = type(boundary)(replace(comparison, monitoring=plan, n_comparisons=1))
        return float(other.draw(course)["level"][position])

    return _least_alpha(level_at, p)


def _least_alpha(level_at: Callable[[float], float], p: float) -> float:
    """Bisect on the log scale. No look's level is above the overall error."""
    low, high = max(p, _SMALLEST_P), LARGEST_P - 1e-6
    if low >= high or level_at(high) < p:
        return LARGEST_P
    while high / low > 1 + 1e-5:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if level_at(middle) < p else (low, middle)
    return high


def _error_of_scaled_levels(verdict: Verdict, position: int, p: float) -> float:
    """Calculate the error of the plan with all its levels multiplied, until this look's is p."""
    course = verdict.history.course("efficacy", position + 1)  # as it stood at that look
    comparison, events, line = (
        verdict.comparison,
        course.events,
        verdict.history.line("efficacy", course),
    )
    levels = nominal_levels(comparison, line, np.array(events))
    if not levels[position] > 0:
        return math.nan
    levels = np.minimum(levels * p / levels[position], LARGEST_P)
    if "at_most" not in line:
        return float(complete_plan(events, levels.tolist(), [math.nan] * len(events))[1][-1])
    paths, error = Paths(comparison.null_share), 0.0
    for count, level in zip(events, levels, strict=True):
        tails = bdtr(np.arange(count + 1), count, comparison.null_share)
        paths.advance(count)
        error += paths.stop_at_most(np.sum(tails <= level * (1 + 1e-9)) - 1)
    return float(error)
