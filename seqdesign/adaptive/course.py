"""The state of one trial, and the clock that takes it from milestone to milestone."""

import math
from collections.abc import Iterator

from seqdesign.adaptive.design import Design, Milestone
from seqdesign.adaptive.enrollment import Arrivals
from seqdesign.adaptive.participants import Crossover, Participants
from seqdesign.adaptive.records import Saved
from seqdesign.simulation.streams import trial_generator
from seqdesign.table import Table


class Course:
    def __init__(self, design: Design, seed: int, number: int) -> None:
        self.design, self.number, self.now = design, number, 0.0
        self.arrivals = Arrivals(design.enrollment, design.covariates, design.levels)
        self.places = design.n_participants  # rows, with those who came while no arm had places
        rng = trial_generator(seed, number)
        self.people = Participants(
            self.arrivals.draw(rng, self.places),
            rng,
            design.arms,
            design.dropout,
            design.strata,
            design.min_block_size,
        )
        self.waiting = {milestone.name: milestone for milestone in design.milestones}
        self.crossovers: list[Crossover] = []  # whose time has not come
        self.stopped = False
        self.locks: dict[str, tuple[Table, tuple[str, ...]]] = {}
        self.fired: dict[str, float] = {}
        self.rejected: set[str] = set()
        self.saved: dict[str, Saved] = {}
        self.timeline: list[tuple[float, str, str]] = []  # time, what happened, to what
        self._unreached: list[str] = []
        self._redraw_from: int | None = 0
        self._new_arrivals = False

    def note(self, what: str, subject: str) -> None:
        self.timeline.append((self.now, what, subject))

    def changed(self, what: str, subject: str, *, arrivals: bool = False) -> None:
        """Those not yet enrolled are to be drawn again; with ``arrivals``, their coming too."""
        self.note(what, subject)
        self._redraw_from = self.people.entered_by(self.now)
        self._new_arrivals |= arrivals

    def milestones(self) -> Iterator[Milestone]:
        """Each milestone as it fires, with its data locked. The caller runs its action."""
        while self.waiting and not self.stopped:
            self._roll_back()
            time, due = self._next()
            if time == math.inf:
                self._unreached = list(self.waiting)
                for milestone in self.waiting.values():
                    self.note("never reached", f"{milestone.name} ({milestone.when})")
                return
            # All that are due fire, in the order listed, whatever the earlier ones then change,
            # unless one of those reschedules them.
            for milestone in due:
                if self.waiting[milestone.name] is milestone and not self.stopped:
                    self._lock(milestone.name, time)
                    yield milestone

    def results(self) -> dict[str, Saved]:
        design, names = self.design, [milestone.name for milestone in self.design.milestones]
        values: list[Saved] = [self.fired.get(name, math.nan) for name in names]
        values += [*(name in self._unreached for name in names), self.stopped]
        if design.hypotheses:
            values += [name in self.rejected for name in design.hypotheses]
            values.append(not self.rejected.isdisjoint(design.true_nulls))
        return self.saved | dict(zip(design.built_in_columns, values, strict=False))

    def _next(self) -> tuple[float, list[Milestone]]:
        """The time of the next milestones, after any crossover that begins before them."""
        while True:
            waiting = self.waiting.values()
            times = [max(self.now, m.when.first_time(self.people)) for m in waiting]
            first = min(times)
            self.crossovers.sort(key=lambda crossover: crossover.time)
            if not self.crossovers or self.crossovers[0].time >= first:
                return first, [m for m, time in zip(waiting, times, strict=True) if time == first]
            self.people.cross_over(self.crossovers.pop(0))

    def _roll_back(self) -> None:
        """Apply all of an action's changes at once."""
        people, start = self.people, self._redraw_from
        if start is None:
            return
        if self._new_arrivals:
            self.arrivals.restart(self.now)
            later = self.arrivals.draw(people.rng, self.places - start)
            people.baseline = people.baseline.take(slice(start)).followed_by(later)
        people.draw_from(start)
        self._redraw_from, self._new_arrivals = None, False

    def _lock(self, milestone: str, time: float) -> None:
        del self.waiting[milestone]
        self.now = self.fired[milestone] = time
        self.locks[milestone] = self.people.snapshot(time), tuple(self.people.arms)
        self.note("milestone", milestone)
