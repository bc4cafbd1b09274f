"""The table of boundaries that a protocol prints."""

import math
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import bdtrc, ndtr

from seqdesign.inference.approximations import ve_at_z
from seqdesign.inference.binomial import harm_bounds, harm_crossings, ve_of_split
from seqdesign.inference.intervals import critical_z
from seqdesign.monitoring.boundaries.harm import harm_plan
from seqdesign.monitoring.boundaries.on_counts import crossing_counts, nominal_levels
from seqdesign.planning.chances import chances_of, is_exact, is_whole
from seqdesign.planning.outlook import Outlook
from seqdesign.spec.faults import StudyError, clash
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    *("rule", "look", "events", "level", "z", "ve", "arm_events", "cumulative"),
    *("ve_schoenfeld", "analysed", "week", "crossed", "exact"),
)


def boundaries(scenario: Scenario, arm: int = 1) -> "pd.DataFrame":
    """A row for each look of each rule. It simulates nothing.

    ``docs/python.md`` describes the columns.

    Parameters
    ----------
    scenario
        One of a study's ``scenarios``.
    arm
        The active arm, whose size decides the boundaries.
    """
    import pandas as pd

    if not isinstance(scenario, Scenario):
        raise StudyError("Boundaries need a scenario with a `trial` section: study.scenarios[0].")
    if arm not in range(1, len(scenario.trial.sizes)):
        advice = f"must be an active arm, from 1 to {len(scenario.trial.ve)}."
        raise StudyError([clash("arm", arm, advice)])
    outlook = Outlook(scenario, arm)
    tables = [*rule_tables(outlook).values(), *([harm_table(outlook)] if outlook.plan.harm else [])]
    return Table.stack(tables).to_pandas() if tables else pd.DataFrame(columns=list(COLUMNS))


def rule_tables(outlook: Outlook) -> dict[str, Table]:
    """The rows of each rule that is applied at looks, efficacy first."""
    chances, exact = chances_of(outlook) if outlook.looks else {}, is_exact(outlook)
    return {
        name: rule_table(outlook, name, chances.get(name), exact)
        for name in reversed(outlook.looks)
    }


def harm_table(outlook: Outlook) -> Table:
    """A row for each event of the spending range, and on to the last that should be tested."""
    harm, share = outlook.plan.harm, outlook.setting.share
    assert harm
    last, level = harm_plan(outlook.setting)
    last = max(last, outlook.harm_tested_to)
    events = np.arange(harm.first_event, last + 1)
    least = harm_bounds(events, share, level)
    least = np.where(least <= events, least, np.nan)
    safe = harm_crossings(harm.first_event, last, share, level)
    columns: dict[str, Any] = {
        "rule": "harm",
        "look": np.arange(1, len(events) + 1),
        "events": events,
        "level": level,
        "z": -critical_z(level),
        "ve": ve_of_split(least, events, share),
        "arm_events": least,
        "cumulative": np.array(list(accumulate(safe.values()))),
        "analysed": events,
        "week": outlook.expected.time_to(events, outlook.both, **outlook.window(harm.counted_in)),
        "exact": False,
    }
    return Table.of(**{name: columns.get(name, math.nan) for name in COLUMNS})


def rule_table(outlook: Outlook, name: str, chances: Array | None, exact: bool) -> Table:
    setting, rule, looks = outlook.setting, outlook.plan.rules[name], outlook.looks[name]
    line, on_counts = looks.line, outlook.plan.on_counts(rule)
    events = looks.events if on_counts else outlook.analysed_at(name)
    crossing = [crossing_counts(setting, line.row(k), n) for k, n in enumerate(events.tolist())]
    edge = min if name == "non_efficacy" else max
    splits = np.array([edge(np.flatnonzero(c).tolist(), default=math.nan) for c in crossing], float)

    level, z, null_ve = _on_the_z_scale(outlook, name, events)
    test, share = outlook.plan.main_test, setting.share
    schoenfeld, ve = (ve_at_z(z, null_ve, share, events, kind) for kind in ("schoenfeld", test))
    if on_counts or test == "exact":
        ve = ve_of_split(splits, events, share)
    if "lower_below" in line:  # NaN there means that the lower limit is always below
        ve = np.fmin(ve, ve_at_z(-z, line["lower_below"], share, events, test)) + 0 * ve
        schoenfeld = np.fmin(
            schoenfeld, ve_at_z(-z, line["lower_below"], share, events, "schoenfeld")
        )
    if "ve_at_least" in line and not on_counts:
        ve, schoenfeld = (np.maximum(values, line["ve_at_least"]) for values in (ve, schoenfeld))
    if "ve_below" in line:
        ve = schoenfeld = line["ve_below"]
    return Table.of(
        rule=name,
        look=np.arange(1, len(events) + 1),
        events=looks.events,
        level=level,
        z=z,
        ve=ve,
        arm_events=splits,
        cumulative=outlook.spent(name),
        ve_schoenfeld=math.nan if on_counts else schoenfeld,
        analysed=events,
        week=looks.weeks,
        crossed=math.nan if chances is None or not is_whole(outlook, name) else np.cumsum(chances),
        exact=exact,
    )


def _on_the_z_scale(outlook: Outlook, name: str, events: Array) -> tuple[Array, Array, Any]:
    """Each look's nominal level and z, and the VE that they test."""
    setting, line = outlook.setting, outlook.looks[name].line
    null_ve = line.get("lower_above", setting.efficacy.ve)
    if name != "non_efficacy":
        level = nominal_levels(setting, line, events)
        return level, critical_z(level), null_ve
    if "upper_below" in line:
        return line["level"], -critical_z(line["level"]), line["upper_below"]
    # These are read on the efficacy test's scale: its p-value at the bound, and its z.
    if "at_least" in line:
        least = np.minimum(line["at_least"], events + 1).astype(int)
        level = 1 - bdtrc(least, events, setting.null_share)
        level = np.where(least <= events, level, np.nan)
        return level, critical_z(level), null_ve
    z = line.get("z_below", np.full(len(events), np.nan))
    return ndtr(-z), z, null_ve
