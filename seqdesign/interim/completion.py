"""Complete a running trial many times: those followed go on, and the rest enroll."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seqdesign.interim.incidence import PRIOR_EVENTS, Incidence
from seqdesign.interim.origin import from_origin
from seqdesign.interim.records import ALL_COHORTS
from seqdesign.interim.standing import Standing
from seqdesign.simulation.rates import weekly_hazard
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials, batch_ranges

_FEW = 30  # with fewer past the per-protocol cutoff, the plan says how many will be in the cohort


class Extension(NamedTuple):
    """A change to the rest of the trial, whose effect on the cases is wanted."""

    to_enroll: int
    follow_up: float
    ends_at: float
    speed: float = 1.0  # of enrollment, as a multiple of the pace that the forecast takes


class Completion:
    def __init__(
        self, scenario: Scenario, standing: Standing, extension: Extension | None = None
    ) -> None:
        self.trial, self.seed, self.standing = scenario.trial, scenario.seed, standing
        self.records, self.so_far = standing.current, standing.current.trials()
        self.horizon, planned = scenario.monitoring.horizon(), self.records.layout.follow_up
        self.rest = extension or Extension(standing.to_enroll, planned, self.trial.ends_at)
        longer = self.rest.follow_up if self.rest.follow_up > planned else 0.0
        self.incidence = Incidence(scenario, self.records, visits_until=longer)
        self._n_old, self._n_new = len(self.so_far.arm), self.rest.to_enroll
        self._running = np.append(standing.followed, np.ones(self._n_new, bool))
        self._start = np.append(self.so_far.follow_up, np.zeros(self._n_new))

    def batches(self, n_trials: int, ve: Array | str) -> Iterator[Trials]:
        """Give completed trials. Each ``ve`` of ``Incidence.draw`` has the same random numbers."""
        return map(self.as_trials, self.participants(n_trials, ve))

    def entered(self, people: dict[str, Array]) -> Array:
        """Mark those who enter before the common end."""
        return people["entry"] < max(self.rest.ends_at, self.records.cutoff + TOLERANCE)

    def as_trials(self, people: dict[str, Array]) -> Trials:
        """If people have their own start of surveillance, follow-up is from that."""
        layout, (n, size) = self.so_far.layout, people["entry"].shape
        columns = people | {"entered": self.entered(people)}
        if self.records.has_origins:
            columns = from_origin(columns, people["delay"], self.horizon)
        flat = {name: columns[name].ravel() for name in layout.names}
        return Trials(layout, 0, np.arange(n + 1) * size, **flat).where(columns["entered"].ravel())

    def participants(self, n_trials: int, ve: Array | str) -> Iterator[dict[str, Array]]:
        """Give batches of columns with a row for each trial. New participants come last."""
        for batch in batch_ranges(range(n_trials), len(self._start)):
            yield self._complete(np.random.default_rng([self.seed, batch.start]), len(batch), ve)

    def _complete(self, random: np.random.Generator, n: int, ve: Array | str) -> dict[str, Array]:
        layout, size = self.so_far.layout, len(self._start)
        columns = {}
        for name in layout.names:
            old = getattr(self.so_far, name)
            columns[name] = np.zeros((n, size), old.dtype)
            columns[name][:, : self._n_old] = old
        if self._n_new:
            self._enroll(random, columns)

        entry, start = columns["entry"], self._start
        stop = random.standard_exponential((n, size), np.float32) * self._weeks_to_dropout(
            random, n
        )
        stop += start
        if np.isfinite(self.rest.ends_at):
            np.minimum(stop, np.maximum(start, self.rest.ends_at - entry), out=stop)
        # Those who have left stay as they are.
        np.minimum(stop, np.where(self._running, self.rest.follow_up, start), out=stop)
        columns["follow_up"] = stop
        self._infect(random, columns, self.incidence.draw(random, n, ve))
        if "per_protocol" in self.records.headings:
            self._dose(random, columns)
        return columns | {"delay": self._delays(random, n)}

    def _delays(self, random: np.random.Generator, n: int) -> Array:
        """Give each start of surveillance. Those still to start wait as others have waited."""
        people, size = self.records.people, len(self._start)
        if not self.records.has_origins:
            return np.broadcast_to(0.0, (n, size))
        known = np.append(people["delay"], np.full(self._n_new, np.inf))
        usual = np.quantile(np.append(known[np.isfinite(known)], 0.0), 0.95)
        settled = np.sort(people["delay"][people["entry"] + usual <= self.records.cutoff])
        waiting = np.flatnonzero(self._running & np.isinf(known))
        least = np.searchsorted(settled, self._start[waiting])
        drawn = random.integers(least, np.maximum(len(settled), least + 1), (n, len(waiting)))
        delays = np.tile(known, (n, 1))
        delays[:, waiting] = np.append(settled, np.inf)[drawn]
        return delays

    def _weeks_to_dropout(self, random: np.random.Generator, n: int) -> Array:
        """The mean in each trial. The prior is centred on the plan, or else on next to none."""
        planned = np.mean([weekly_hazard(rate) for rate in self.trial.dropouts])
        lost, weeks = self.standing.lost.sum(), self.standing.dropout_weeks
        prior = PRIOR_EVENTS / (lost / weeks if lost and weeks else planned or 1e-9)
        return (prior + weeks) / np.maximum(random.gamma(PRIOR_EVENTS + lost, 1, (n, 1)), 1e-30)

    def _enroll(self, random: np.random.Generator, columns: dict[str, Array]) -> None:
        standing, new = self.standing, np.s_[:, self._n_old :]
        shape, (seen, planned) = columns["entry"][new].shape, standing.lately
        pace: Array | float = 1.0
        if standing.data.enrollment == "recent" and planned > 0 and seen:
            pace = random.gamma(seen, 1 / planned, (shape[0], 1))
        arrivals = np.cumsum(random.standard_exponential(shape), axis=1) / (pace * self.rest.speed)
        arrivals += standing.planned_entries(self.records.cutoff)
        starts, rates, totals = standing.planned_rate
        k = np.searchsorted(totals, arrivals, "right") - 1
        columns["entry"][new] = starts[k] + (arrivals - totals[k]) / rates[k]
        if self.records.has_arms:  # they fill each arm's remaining places
            sizes = self.trial.sizes
            places = np.maximum(0, sizes - np.bincount(self.so_far.arm, minlength=len(sizes)))
            arms = np.tile(np.repeat(np.arange(len(sizes), dtype=np.uint8), places), (shape[0], 1))
            columns["arm"][new] = random.permuted(arms, axis=1)[:, : shape[1]]
        if self.so_far.stratum is not None:
            columns["stratum"][new] = random.choice(self.so_far.stratum, shape)

    def _infect(self, random: np.random.Generator, columns: dict[str, Array], rates: Array) -> None:
        """Draw the infections by thinning those of the highest rate (Lewis and Shedler, 1979)."""
        model, stop, size = self.incidence, columns["follow_up"], len(self._start)
        highest = np.maximum(rates.sum(axis=-1).max(axis=(1, 2, 3)) * model.peak, 1e-300)
        since = np.where(self._running, model.last_visit(self._start), np.inf)
        times = random.standard_exponential(stop.shape, np.float32) * (1 / highest[:, None])
        times += since
        rows = np.flatnonzero(times <= stop)
        flat = {name: values.reshape(-1) for name, values in columns.items()}
        time = times.reshape(-1)[rows]
        while len(rows):
            trial, period = rows // size, np.searchsorted(model.starts, time, "right") - 1
            stratum = flat["stratum"][rows] if "stratum" in flat else 0
            by_kind = rates[trial, stratum, flat["arm"][rows], period].cumsum(axis=1)
            by_kind *= model.season(flat["entry"][rows] + time)[:, None]
            kind = np.sum(by_kind <= (random.random(len(rows)) * highest[trial])[:, None], axis=1)
            infected, seen = kind < by_kind.shape[1], model.diagnosed(time)
            found = infected & (seen <= flat["follow_up"][rows] + TOLERANCE)
            flat["event"][rows[found]], flat["follow_up"][rows[found]] = True, seen[found]
            if "kind" in flat:
                flat["kind"][rows[found]] = kind[found]
            time = time + random.standard_exponential(len(rows)) / highest[trial]
            going = ~infected & (time <= flat["follow_up"][rows])
            rows, time = rows[going], time[going]

    def _dose(self, random: np.random.Generator, columns: dict[str, Array]) -> None:
        """Draw who is per protocol, of those not yet past its cutoff, as often as others are."""
        layout = self.so_far.layout
        past = self.so_far.follow_up > layout.cutoff + TOLERANCE
        share = 1 - layout.missed_dose[0]
        if past.sum() >= _FEW:
            share = float(np.mean(self.so_far.per_protocol[past] > 0))
        undecided = np.flatnonzero(self._running & (self._start <= layout.cutoff + TOLERANCE))
        lasts = columns["follow_up"][:, undecided] > layout.cutoff + TOLERANCE
        joins = lasts & (random.random(lasts.shape, np.float32) < share)
        columns["per_protocol"][:, undecided] = joins * np.uint16(ALL_COHORTS)
