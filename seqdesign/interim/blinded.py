"""How a trial is going, from its pooled data alone."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, gammaincinv

from seqdesign.interim.forecast import Forecast
from seqdesign.interim.incidence import Incidence
from seqdesign.interim.records import cases_in
from seqdesign.interim.setup import Setup
from seqdesign.interim.standing import Standing
from seqdesign.monitoring.cohorts import selection_of
from seqdesign.simulation.expected import Expected
from seqdesign.simulation.rates import weekly_hazard
from seqdesign.timescale import YEAR
from seqdesign.wording import number, plural

Row = dict[str, Any]

_STALE = 8.0  # weeks between the latest exit and the cutoff
_RECENT = (0.5, 0.25, 0.1)  # the latest shares of the expected cases, each held against the rest
_UNLIKELY = 0.0025  # in each tail of each, so that a steady trial is cautioned about once in 100


def rate_row(name: str, events: int, years: float, planned: float) -> Row:
    """A rate a person-year, with Garwood's exact 95% interval."""
    low = float(gammaincinv(events, 0.025)) if events else 0.0
    counts = {"rate": events, "lower": low, "upper": float(gammaincinv(events + 1, 0.975))}
    rates = {key: count / years if years > 0 else math.nan for key, count in counts.items()}
    return {"measure": name, "events": events, "years": years, **rates, "planned": planned}


class Blinded:
    def __init__(self, setup: Setup) -> None:
        assert setup.records and not setup.records.has_arms
        self.setup, self.records, self.scenario = setup, setup.records, setup.scenario
        self.standing = Standing(self.records, self.scenario.trial, setup.data)
        self.expected, self.everyone = (
            Expected(self.scenario.trial),
            range(len(self.scenario.trial.sizes)),
        )

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(self.scenario, self.standing)

    @cached_property
    def incidence(self) -> Incidence:
        return Incidence(self.scenario, self.standing.current)

    def case_weeks(self, cohort: str) -> np.ndarray:
        people, plan = self.records.people, self.scenario.monitoring
        counted = cases_in(people, self.records.layout, plan.cohort(cohort), plan.horizon())
        return np.sort(people["exit"][counted])

    def planned_cases(self, cohort: str, week: float) -> float:
        plan = self.scenario.monitoring
        window: Row = {"lag": plan.cohort(cohort).lag, "horizon": plan.horizon()}
        return self.expected.events(
            self.everyone, week, select=selection_of(plan.cohort(cohort)), **window
        )

    def rates(self) -> list[Row]:
        """The planned incidence is for those who really were followed, under the planned VE."""
        people, year, trial = (
            self.standing.current.people,
            self.records.clock.year,
            self.scenario.trial,
        )
        years = float(people["follow_up"].sum()) / year
        dropout = np.average([weekly_hazard(rate) for rate in trial.dropouts], weights=trial.sizes)
        planned = self.incidence.expected() / years if years else math.nan
        return [
            rate_row("incidence", int(people["event"].sum()), years, planned),
            rate_row(
                "dropout",
                int(self.standing.lost.sum()),
                self.standing.dropout_weeks / year,
                float(dropout * YEAR),
            ),
        ]

    def cautions(self) -> Iterator[str]:
        records, standing, people = self.records, self.standing, self.records.people
        yield from self.setup.study.notes
        yield from records.notes
        if records.cutoff - (latest := people["exit"].max()) > max(_STALE, standing.window):
            yield (
                f"data.cutoff: The latest exit ({records.clock.text(latest)}) is long before it. "
                "Check the cutoff, and that the file is the latest."
                + " Day numbers from Excel's 1904 system are read four years early: save dates."
                * records.clock.is_dated
            )
        if standing.mostly_silent:
            yield (
                "data.cutoff: Most who should still be followed were last seen long before it, and "
                "are taken to have dropped out. Check the cutoff, or add a dropout column or "
                "data.lost_after."
            )
        elif "dropout" not in records.headings and (rate := self.rates()[1])["lower"] > max(
            2 * rate["planned"], 0.1
        ):
            yield (
                "data.columns.dropout: Dropout is told from the last contacts, and is far above "
                "the plan. If those people are still followed, the forecast is too late. Add that "
                "column, or data.lost_after."
            )
        if standing.shortfall and not standing.to_enroll and self.setup.data.enrollment == "recent":
            yield (
                "data.enrollment: Nobody has entered lately, so enrollment is taken to "
                "have closed "
                f"{number(standing.shortfall)} short of the plan. Write enrollment: closed, or "
                "enrollment: planned if it will go on."
            )
        planned = records.layout.follow_up + records.clock.slack
        if late := int(np.sum(people["event"] & (people["follow_up"] > planned))):
            yield (
                f"trial.follow_up: {plural(late, 'case')} came later in follow-up than the plan "
                "runs. They count, unless monitoring.stage1 ends the analysis sooner. Few are "
                "still at risk then, which distorts cumulative incidence; if they were found at a "
                "last visit that was held late, give data.visit_window."
            )
        yield from self._change_in_incidence()

    def _change_in_incidence(self) -> Iterator[str]:
        """Test the recent cases against the earlier ones, by binomial tests."""
        people, total = self.records.people, self.incidence.expected()
        if not (total > 0 and (cases := int(people["event"].sum()))):
            return
        weeks = np.linspace(0, self.records.cutoff, 21)[1:-1]
        later = 1 - np.array([self.incidence.expected(week) for week in weeks]) / total
        tests = []
        for k in {int(np.argmin(abs(later - share))) for share in _RECENT}:
            recent = int(np.sum(people["event"] & (people["exit"] > weeks[k])))
            share = float(np.clip(later[k], 0, 1))
            tail = min(bdtr(recent, cases, share), bdtrc(recent - 1, cases, share))
            tests.append((tail, weeks[k], recent, cases * share))
        tail, week, recent, expected = min(tests)
        if tail >= _UNLIKELY:
            return
        change = "higher" if recent > expected else "lower"
        cause = "" if recent > expected else " Cases may also be reported late."
        yield (
            f"trial.incidence_profile: Incidence has lately been {change} than before, beyond "
            f"what the plan's seasons explain: {plural(recent, 'case')} since "
            f"{self.records.clock.text(week)}, where {number(expected, 0)} would fit.{cause} The "
            "forecast and the powers take the average so far to hold, so they may be far off."
        )
