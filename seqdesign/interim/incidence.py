"""The hazard of infection in a running trial: the plan's shape, and a level learnt from the data.

The shape is the plan's, over strata, seasons and follow-up time. It is multiplied by one factor for
each arm, kind of case, and side of the analysed cohort's lag, which has a gamma posterior. The
level in the cohort that decides efficacy is learnt from that cohort's own cases alone.
"""

import math
from functools import cached_property

import numpy as np

from seqdesign.interim.records import Records, cases_in, members
from seqdesign.simulation.rates import Pieces, hazards
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Selection

PRIOR_EVENTS = 0.5  # as in Jeffreys' prior


def _deciding_cohort(plan: Monitoring, by_arm: bool) -> str:
    """Name the cohort that the efficacy test analyses, or for pooled data the counted one."""
    if by_arm and plan.efficacy and not plan.on_counts(plan.efficacy):
        return plan.efficacy.cohorts[0]
    rules = list(plan.rules.values())
    return rules[-1].counted if rules else "all"


class Incidence:
    def __init__(self, scenario: Scenario, records: Records, visits_until: float = 0.0) -> None:
        """Visits go on at their last interval, if ``visits_until`` is beyond the planned ones."""
        trial, plan, self.records = scenario.trial, scenario.monitoring, records
        self.visits = np.array([time for time in trial.visit_times if time > 0])
        if len(self.visits):
            gap = np.diff(self.visits, prepend=0.0)[-1]
            self.visits = np.append(
                self.visits, np.arange(self.visits[-1] + gap, visits_until, gap)
            )
        profile, planned = trial.incidence_profile, hazards(trial)
        self._seasons = Pieces.of((0, *profile.change_at), profile.multipliers)
        self._cycle, self.peak = profile.repeat_every, max(profile.multipliers)
        self._cohort = plan.cohort(_deciding_cohort(plan, records.has_arms))
        self._horizon, self._lag = plan.horizon(), self._cohort.lag
        if self._lag and len(
            delays := records.people["delay"][np.isfinite(records.people["delay"])]
        ):
            self._lag += float(np.median(delays))
        turn = float(self.last_visit(np.array(self._lag)))
        self.starts = np.union1d([0.0, turn], planned.period_ends[:-1])
        self._side = (self.starts >= turn).astype(int)

        periods = np.searchsorted(planned.period_ends[:-1], self.starts, "right")
        shape = planned.by_kind[:, :, periods, np.argmax(profile.multipliers)] / (self.peak or 1)
        if records.layout.strata != trial.stratum_names:
            mean = np.average(shape, 0, [group.share for group in trial.groups])
            shape = np.repeat(mean[None], max(1, len(records.layout.strata)), axis=0)
        if not records.layout.kinds:
            shape = shape.sum(axis=-1, keepdims=True)
        if not records.has_arms:
            shape = np.average(shape, 1, trial.sizes)[:, None]
        self.planned: Array = (
            shape  # by stratum, arm, period and kind, where the season's factor is 1
        )

    def last_visit(self, follow_up: Array) -> Array:
        """The follow-up time up to which infections have been diagnosed."""
        if not len(self.visits):
            return follow_up
        return np.append(0.0, self.visits)[np.searchsorted(self.visits, follow_up + TOLERANCE)]

    def diagnosed(self, infected: Array) -> Array:
        if not len(self.visits):
            return infected
        return np.append(self.visits, np.inf)[np.searchsorted(self.visits, infected)]

    def season(self, weeks: Array) -> Array:
        phase = weeks % self._cycle if self._cycle else weeks
        return self._seasons.rates[np.searchsorted(self._seasons.starts, phase, "right") - 1]

    def _seasons_until(self, weeks: Array) -> Array:
        within = self._seasons.total_by
        if not self._cycle:
            return within(weeks)
        return weeks // self._cycle * within(np.array(self._cycle)) + within(weeks % self._cycle)

    @cached_property
    def _arm(self) -> Array:
        return self.records.people.get("arm", np.zeros(self.records.people.n_rows, int))

    def exposure(self, week: float = math.inf, horizon: Array | float = math.inf) -> Array:
        """Add up person-weeks by then, weighted by season: by stratum, arm and period."""
        people, (n_strata, n_arms) = self.records.people, self.planned.shape[:2]
        entry, follow_up = people["entry"], np.clip(week - people["entry"], 0, people["follow_up"])
        case = people["event"] & (people["exit"] <= week)
        since = self.last_visit(np.maximum(0, follow_up - 2 * TOLERANCE))
        at_risk = np.where(case, (since + follow_up) / 2, self.last_visit(follow_up))
        at_risk = np.minimum(at_risk, horizon)
        cell, found = people["stratum"] * n_arms + self._arm, []
        for edge in (*self.starts, np.inf):
            so_far = self._seasons_until(entry + np.minimum(at_risk, edge))
            found.append(np.bincount(cell, so_far, n_strata * n_arms))
        return np.diff(found, axis=0).clip(0).T.reshape(n_strata, n_arms, -1)

    def expected(self, week: float = math.inf) -> float:
        """The cases by then at the planned rates, among those who really were followed."""
        return float(np.sum(self.exposure(week)[..., None] * self.planned))

    @cached_property
    def _so_far(self) -> tuple[Array, Array]:
        """The exposure, and the cases by arm, side and kind."""
        people, (_, n_arms, _, n_kinds) = self.records.people, self.planned.shape
        case, events = people["event"], np.zeros((n_arms, 2, n_kinds))
        late = (people["follow_up"] > self._lag + TOLERANCE) | (self._side[0] == 1)
        np.add.at(events, (self._arm[case], late[case].astype(int), people["kind"][case]), 1)
        return self.exposure(), events

    def draw(self, random: np.random.Generator, n_trials: int, ve: Array | str) -> Array:
        """Weekly hazards by trial, and then as ``planned``.

        ``ve`` is each active arm's, constant over time; or "planned", as the design has it; or
        "posterior", for which each arm's level is learnt from its own data. An assumed VE is taken
        to have held all along, so all arms' cases tell of one level.
        """
        (exposure, events), shape = self._so_far, self.planned[:, :1]
        if isinstance(ve, np.ndarray):
            shape = shape * np.append(1, 1 - ve)[:, None, None]
        elif ve == "planned":
            shape = self.planned
        by_period = (exposure[..., None] * shape).sum(axis=0)
        expected = np.stack([by_period[:, self._side == side].sum(axis=1) for side in (0, 1)], 1)
        is_pooled = isinstance(ve, np.ndarray) or ve == "planned"
        if is_pooled:
            events, expected = (v.sum(axis=0, keepdims=True) for v in (events, expected))
        rates = _draw_factors(random, n_trials, events, expected)[:, None, :, self._side] * shape
        if self._cohort_needs_own_level:
            return self._at_level_of_cohort(random, rates, shape, is_pooled)
        return rates

    @property
    def _cohort_needs_own_level(self) -> bool:
        """Tell whether cases outside the cohort would otherwise move the hazard within it."""
        cohort, records = self._cohort, self.records
        selects = cohort.missed_dose is not None or cohort.stratum or records.layout.kinds
        has_lag = cohort.lag and (records.has_arms or records.has_origins)
        return bool(selects or has_lag or self._horizon < records.layout.follow_up)

    @cached_property
    def _in_cohort(self) -> tuple[Array, Array, Array]:
        """Give the cohort's cells of ``planned``, its exposure in them, and its cases by arm."""
        people, layout, cohort = self.records.people, self.records.layout, self._cohort
        strata, kinds = layout.chosen(Selection(None, cohort.stratum, cohort.kind))
        cells = strata[:, None, None, None] & (self._side == 1)[:, None] & kinds
        inside = members(people, layout, cohort)
        if cohort.lag:
            inside &= np.isfinite(people["delay"])
        exposure = self.exposure(horizon=np.where(inside, self._horizon, 0.0))[..., None] * cells
        cases = self._arm[cases_in(people, layout, cohort, self._horizon)]
        return cells, exposure, np.bincount(cases, minlength=self.planned.shape[1])

    def _at_level_of_cohort(
        self, random: np.random.Generator, rates: Array, shape: Array, is_pooled: bool
    ) -> Array:
        """Scale the cohort's hazards, so that their level is drawn from its own cases."""
        cells, exposure, cases = self._in_cohort
        expected, drawn = (
            (exposure * shape).sum(axis=(0, 2, 3)),
            (exposure * rates).sum(axis=(1, 3, 4)),
        )
        if is_pooled:
            cases, expected, drawn = (
                v.sum(axis=-1, keepdims=True) for v in (cases, expected, drawn)
            )
        wanted = _draw_factors(random, len(rates), cases, expected) * expected
        scale = np.divide(wanted, drawn, out=np.ones_like(drawn), where=drawn > 0)
        return np.where(cells, rates * scale[:, None, :, None, None], rates)


def _draw_factors(
    random: np.random.Generator, n_trials: int, events: Array, expected: Array
) -> Array:
    """Draw each ratio of true to planned hazard from its gamma posterior."""
    # The prior is centred on the level seen overall, so that a wrong plan does not pull on it.
    seen, due = events.sum(), expected.sum()
    overall = seen / due if seen and due else PRIOR_EVENTS / (PRIOR_EVENTS + due)
    scale = 1 / (PRIOR_EVENTS / overall + expected)
    return random.gamma(PRIOR_EVENTS + events, scale, (n_trials, *events.shape))
