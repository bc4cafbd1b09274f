"""Event counts and waiting times in each trial."""

import numpy as np

from seqdesign.characteristics.measures import window_detail
from seqdesign.monitoring.events import Events
from seqdesign.spec.analyses import EventTiming
from seqdesign.spec.monitoring import Cohort
from seqdesign.table import Array, Table
from seqdesign.trials import Trials


def count_events(
    trials: Trials,
    blinded: Trials,
    windows: list[tuple[float, float]],
    timing: EventTiming | None,
    cohort: Cohort,
    pooled: bool = False,
) -> Table:
    """A ``value`` for each trial, ``measure``, ``arm`` and ``detail``.

    Windows count the blinded data. ``timing`` counts ``cohort`` as if no arm ever stopped.
    """
    layout, tables = blinded.layout, []
    unmonitored, observed = Events.by_entry(trials), Events.by_entry(blinded)

    def add(measure: str, arm: int | str, detail: str, values: Array) -> None:
        columns = {"measure": measure, "arm": str(arm), "detail": detail}
        tables.append(Table.of(trial=trials.numbers, **columns, value=values.astype(float)))

    for measure, events in (
        ("stage1_events_unmonitored", unmonitored),
        ("stage1_events", observed),
    ):
        in_stage1, arms = events.is_within(horizon=layout.horizon), range(len(layout.sizes))
        control, *active = (events.totals_of(in_stage1 & (events.arm == arm)) for arm in arms)
        add(measure, "", "", control + np.max(active, axis=0))

    for arm in layout.active_arms:
        own = observed.of_arms(arm)
        for after, through in windows:
            for q in (None, *layout.missed_dose):
                counted = own.totals_of(own.is_within(after, through, layout.flag(q)))
                add("window_events", arm, window_detail(after, through, q), counted)
        if timing is None:
            continue
        pair = unmonitored if pooled else unmonitored.of_arms(0, arm)
        pair = pair.of_cohort(cohort, layout, layout.horizon).in_order()
        for count in timing.counts:
            add("time_to_events", arm, str(count), pair.time_of(np.array([[count]]))[:, 0])
        for time in timing.times:
            reached = pair.count_by(np.full((len(trials), 1), time))
            add("events_by_time", arm, f"{time:g}", reached[:, 0])
    return Table.stack(tables)
