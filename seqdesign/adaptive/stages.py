"""Stage-wise statistics: what each lock adds to the one before."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr

from seqdesign.adaptive import arguments, samples
from seqdesign.adaptive.comparisons import check_margin, logrank_of, welch
from seqdesign.inference.differences import Proportions


class Stage(NamedTuple):
    """``z`` is negative where the arm is lower, and ``p`` is small where it is better."""

    z: float
    p: float
    n: int  # the new events or readouts, in the arm and the control


def stagewise(
    locks: Sequence[pd.DataFrame],
    endpoint: str,
    control: str,
    *,
    better: str | None = None,
    strata: Sequence[str] = (),
    lag: float = 0.0,
    null_ratio: float = 1.0,
    margin: float = 0.0,
) -> dict[str, list[Stage]]:
    """Each arm's ``z``, one-sided ``p`` and ``n`` in each stage; NaN with no new data.

    For a time to event, z is the increment of the log-rank statistic, with events as information.
    For a readout it is that of ``proportions`` or ``means`` on the values first seen in the stage,
    and ``better`` must say whether "lower" or "higher" values are.
    """
    if isinstance(locks, pd.DataFrame) or not all(isinstance(d, pd.DataFrame) for d in locks):
        raise ValueError("locks must be a list of locked data, such as trial.locks.")
    arguments.number("the number of locks", len(locks), 1)
    if is_time_to_event(locks[0], endpoint):
        if margin:
            raise ValueError(f"margin is for a readout. For {endpoint!r}, use null_ratio.")
        found, better = (
            _increments(locks, endpoint, control, strata, lag, null_ratio),
            better or "lower",
        )
    else:
        arguments.choice("endpoint", endpoint, locks[0].columns)
        if arguments.listed(strata) or lag or null_ratio != 1:
            raise ValueError(
                f"strata, lag and null_ratio are for a time to event, not {endpoint!r}."
            )
        if better is None:
            raise ValueError(f"Say which values of {endpoint!r} are better='higher' or 'lower'.")
        found = _new_readouts(locks, endpoint, control, margin)
    arguments.choice("direction", better, ("lower", "higher"))
    stages: dict[str, list[Stage]] = {}
    for k, arm, z, count in found:
        if len(stages.setdefault(arm, [])) != k:
            raise ValueError(
                f"Arm {arm!r} is not in every lock. Test an arm that joins later apart, with its "
                "own share of alpha, and take it out of these locks' categories."
            )
        stages[arm].append(Stage(z, float(ndtr(z if better == "lower" else -z)), count))
    for own in stages.values():
        own += [Stage(math.nan, math.nan, 0)] * (len(locks) - len(own))
    return stages


def is_time_to_event(data: pd.DataFrame, endpoint: str) -> bool:
    return f"{endpoint}_event" in data.columns


def _increments(
    locks: Sequence[pd.DataFrame],
    endpoint: str,
    control: str,
    strata: Sequence[str],
    lag: float,
    null_ratio: float,
) -> Iterator[tuple[int, str, float, int]]:
    before: dict[str, tuple[float, int, float]] = {}
    for k, data in enumerate(locks):
        for arm, pair in samples.survival(data, endpoint, control, strata, lag, null_ratio).items():
            score_before, events_before, followed_before = before.get(arm, (0.0, 0, 0.0))
            followed = float(pair.time[pair.group == 1].sum())
            if k and math.isclose(followed, followed_before, rel_tol=1e-12):
                yield k, arm, math.nan, 0  # the control's news says nothing of a censored arm
                continue
            z, events = logrank_of(pair, lag, null_ratio)
            if events < events_before or followed < followed_before:
                raise ValueError(_out_of_order(k))
            score, new = 0.0 if math.isnan(z) else z * math.sqrt(events), events - events_before
            before[arm] = score, events, followed
            telling = new and not math.isnan(z)
            yield k, arm, (score - score_before) / math.sqrt(new) if telling else math.nan, new


def _new_readouts(
    locks: Sequence[pd.DataFrame], endpoint: str, control: str, margin: float
) -> Iterator[tuple[int, str, float, int]]:
    arguments.number("margin", margin)
    if binary := samples.is_binary(samples.numbers(locks[-1][endpoint].dropna(), endpoint)):
        check_margin(margin)
    before: dict[str, np.ndarray] = {}
    for k, data in enumerate(locks):
        if not data.index.is_unique:
            raise ValueError("Each lock must be indexed by participant, as locked_data is.")
        for arm, pair in samples.readouts(data, endpoint, control).items():
            people, old = data.index.to_numpy()[pair.rows], before.get(arm, np.empty(0))
            new = ~np.isin(people, old)
            if len(people) - new.sum() < len(old):
                raise ValueError(_out_of_order(k))
            before[arm] = people
            x, y = pair.values[new & pair.in_arm], pair.values[new & ~pair.in_arm]
            if not (len(x) and len(y)):
                z = math.nan
            elif binary:
                z = Proportions(float(x.mean()), float(y.mean()), len(x), len(y)).z(margin)
            else:
                difference, error, freedom = welch(x, y)
                t = (difference - margin) / error
                z = math.copysign(ndtri(stdtr(freedom, -abs(t))), t)
            yield k, arm, z, len(x) + len(y)


def _out_of_order(k: int) -> str:
    return (
        f"Lock {k + 1} lacks data that lock {k} has. Give the locks in order, each with all the "
        "data so far and indexed by participant."
    )
