"""Complete a running trial many times: those followed go on, and the rest enroll."""

from collections.abc import Iterator

import numpy as np

from seqdesign.interim.incidence import PRIOR_EVENTS, Incidence
from seqdesign.interim.records import ALL_COHORTS
from seqdesign.interim.standing import Standing
from seqdesign.simulation.rates import weekly_hazard
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials, batch_ranges

_FEW = 30  # with fewer past the per-protocol cutoff, the plan says how many will be in the cohort


class Completion:
    def __init__(self, scenario: Scenario, standing: Standing) -> None:
        self.trial, self.seed, self.standing = scenario.trial, scenario.seed, standing
        self.records, self.so_far = standing.records, standing.records.trials()
        self.incidence = Incidence(scenario, self.records)
        n_old, n_new = len(self.so_far.arm), standing.to_enroll
        self._n_old, self._n_new = n_old, n_new
        self._running = np.append(standing.followed, np.ones(n_new, bool))
        self._start = np.append(self.so_far.follow_up, np.zeros(n_new))

    def batches(self, n_trials: int, ve: Array | str) -> Iterator[Trials]:
        """Every ``ve``, which is as in ``Incidence.draw``, starts from the same random numbers."""
        for batch in batch_ranges(range(n_trials), len(self._start)):
            yield self._complete(np.random.default_rng([self.seed, batch.start]), batch, ve)

    def _complete(self, random: np.random.Generator, batch: range, ve: Array | str) -> Trials:
        layout, n, size = self.so_far.layout, len(batch), len(self._start)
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
        planned = self.records.layout.follow_up
        if np.isfinite(self.trial.ends_at):
            np.minimum(stop, np.maximum(start, self.trial.ends_at - entry), out=stop)
        # Those who have left stay as they are.
        np.minimum(stop, np.where(self._running, planned, start), out=stop)
        columns["follow_up"] = stop
        self._infect(random, columns, self.incidence.draw(random, n, ve))
        if "per_protocol" in self.records.parts:
            self._dose(random, columns)
        flat = {name: values.ravel() for name, values in columns.items()}
        trials = Trials(layout, batch.start, np.arange(n + 1) * size, **flat)
        ends = max(self.trial.ends_at, self.records.cutoff + TOLERANCE)
        return trials.where(trials.entry < ends) if np.isfinite(ends) else trials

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
        if standing.data.enrollment == "recent" and planned > 0:
            pace = random.gamma(seen, 1 / planned, (shape[0], 1))
        arrivals = np.cumsum(random.standard_exponential(shape), axis=1) / pace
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
        """By thinning (Lewis and Shedler, 1979): draw at the highest rate, and keep some draws."""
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
        """Those not yet past the per-protocol cutoff join the cohort as often as others have."""
        layout = self.so_far.layout
        past = self.so_far.follow_up > layout.cutoff + TOLERANCE
        share = 1 - layout.missed_dose[0]
        if past.sum() >= _FEW:
            share = float(np.mean(self.so_far.per_protocol[past] > 0))
        undecided = np.flatnonzero(self._running & (self._start <= layout.cutoff + TOLERANCE))
        lasts = columns["follow_up"][:, undecided] > layout.cutoff + TOLERANCE
        joins = lasts & (random.random(lasts.shape, np.float32) < share)
        columns["per_protocol"][:, undecided] = joins * np.uint16(ALL_COHORTS)
