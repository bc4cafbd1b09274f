"""The results of the size searches."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from seqdesign.audit.overspending import in_words
from seqdesign.characteristics.montecarlo import Summary
from seqdesign.planning.errors import Error
from seqdesign.sizing.schoenfeld import Schoenfeld
from seqdesign.spec.scenario import Scenario
from seqdesign.timescale import MONTH
from seqdesign.wording import chance, listed, number, percent, rate_of

_NEIGHBOURS = 4  # of the answer, on each side, that are printed from a calculated curve


@dataclass(frozen=True, repr=False)
class SampleSize:
    """Print it for a summary. Each Summary has ``estimate``, ``mc_se`` and ``n_trials``.

    Attributes
    ----------
    unit
        "participants", in all arms together, or "events".
    size
        The smallest from which the power stays at the target, or None, with the ``reason``.
    method
        How it was found: "exact", "calculated" or "simulated".
    range
        Its 95% Monte Carlo range; the top is None if no size tried is clearly enough. Both ends
        are the size itself unless it was simulated.
    scenario
        The design at that size, ready for ``simulate`` and ``monitor``.
    hypothesis, null_ve
        What is powered, in words, and the VE that it rules out.
    power, decision_time, duration
        At that size, from trials that the search did not use. Times are means, in weeks.
    type_one_error
        Under the whole plan, where the true estimand is ``null_ve``; None if no trial can be so.
        Its ``mc_se`` and ``n_trials`` are 0 if it is calculated.
    curve
        Every size tried, with its ``power`` and ``mc_se``.
    cautions
        The audit's, for the design at that size.
    schoenfeld
        The ``events`` by Schoenfeld's formula, as rpact gives them, and those for ``one_test``;
        the ``size`` that has those events, and its real ``power``. None if VE is 100%.
    """

    unit: str
    target: float
    null_ve: float
    curve: pd.DataFrame
    reason: str = ""
    size: int | None = None
    range: tuple[int, int | None] | None = None
    scenario: Scenario | None = None
    power: Summary | None = None
    type_one_error: Summary | None = None
    decision_time: Summary | None = None
    duration: Summary | None = None
    method: str = "simulated"
    hypothesis: str = ""
    nonbinding_error: Error | None = None  # with no stop for futility or harm
    cautions: tuple[str, ...] = ()
    noun: str = "vaccine"
    schoenfeld: Schoenfeld | None = None
    measure: ClassVar[str] = "power"

    def __repr__(self) -> str:
        none = [f"No size reaches {percent(self.target)} power.", self.hypothesis]
        return _printed(self, self._found() if self.size else none)

    def _found(self) -> list[str]:
        assert self.scenario and self.power and self.decision_time and self.duration
        layout, unit = _arms(self.scenario, self.noun), self.unit
        rule = self.scenario.monitoring.efficacy
        if rule and (looks := rule.looks) and looks.counts:
            counts = f"{'looks' if looks.counts[1:] else 'one look'} at "
            counts += listed(map(number, looks.counts))
            if looks.last:
                counts = (
                    f"a look every {looks.every_events} event(s) from {looks.start} to "
                    f"{looks.last:,}"
                )
            dated = f", or at their times if those come {looks.whichever}" * bool(looks.whichever)
            layout = f"{counts}{dated}, with {layout}"
            unit = "control-arm events" if looks.control_events else unit

        def months(time: Summary) -> str:
            return f"{number(time.estimate / MONTH, 1)} months (± {number(time.mc_se / MONTH, 2)})"

        return [
            f"{self.size:,} {unit} for {percent(self.target)} power: {layout}.",
            self.hypothesis,
            _precision(self),
            f"In {self.power.n_trials:,} fresh trials:",
            f"  power              {chance(*self.power[:2])}",
            f"  time to decision   {months(self.decision_time)} expected",
            f"  trial duration     {months(self.duration)} expected",
            self._errors(),
            *self._schoenfeld(unit),
        ]

    def _schoenfeld(self, unit: str) -> Iterator[str]:
        if (found := self.schoenfeld) is None:
            return
        text = f"Schoenfeld's formula gives {found.events:,} events"
        if found.events != found.one_test:
            text += f" with these looks, and {found.one_test:,} for a single test"
        elif self.scenario and self.scenario.monitoring.group_sequential:
            text += " for a single test"
        power = f"{percent(found.power.estimate, 1)} (calculated)"
        if found.power.n_trials:
            power = chance(found.power.estimate, found.power.mc_se)
        which = f"With {found.size:,} {unit}"
        if (found.size, unit) != (found.events, "events"):
            which += f", which yield about {found.events:,} such events,"
        rule = self.scenario.monitoring.efficacy if self.scenario else None
        if rule and (rule.also or rule.min_ve is not None or rule.cohorts[1:]):
            text += ", leaving out the further criteria"
        if found.reached < 0.5:
            yield (
                f"{text}. These participants seldom yield so many. A plan for {found.size:,} "
                f"{unit} mostly ends when follow-up does, and has a power of {power}."
            )
        else:
            yield f"{text}. {which} the real power is {power}."

    def _errors(self) -> str:
        assert self.scenario
        plan, error, unbound = self.scenario.monitoring, self.type_one_error, self.nonbinding_error
        null = rate_of(plan.efficacy, self.null_ve)
        if error is None:
            return f"There is no type I error to give: this trial cannot be simulated at {null}."
        found = f"{chance(*error[:2])} in as many trials"
        if not error.n_trials and unbound:
            found = f"{in_words(unbound._replace(chance=error.estimate))} ({unbound.method})"
        if unbound and (plan.non_efficacy or plan.harm):
            found += f"; with no stop for futility or harm, {in_words(unbound)}"
            if error.estimate > unbound.chance:
                found += ", which is lower by chance alone"
        return f"The type I error, at {null}, is {found}."


@dataclass(frozen=True, repr=False)
class Accrual:
    """Print it for a summary. The attributes that ``SampleSize`` has mean the same here.

    Attributes
    ----------
    size
        The fewest participants, in all arms together, or None, with the ``reason``.
    probability
        Of the events by the date, at that size, from fresh trials.
    expected_events
        By the date, at that size.
    curve
        Every size tried, with its ``probability`` and ``mc_se``.
    """

    target: float
    curve: pd.DataFrame
    goal: str
    counting: str
    reason: str = ""
    size: int | None = None
    range: tuple[int, int | None] | None = None
    scenario: Scenario | None = None
    probability: Summary | None = None
    expected_events: float | None = None
    method: str = "calculated"
    cautions: tuple[str, ...] = ()
    noun: str = "vaccine"
    unit: ClassVar[str] = "participants"
    measure: ClassVar[str] = "probability"

    def __repr__(self) -> str:
        goal = f"a probability of {percent(self.target)} of {self.goal}"
        if not (self.scenario and self.probability and self.expected_events):
            return _printed(self, [f"No size gives {goal}.", self.counting])
        lines = [
            f"{self.size:,} participants for {goal}: {_arms(self.scenario, self.noun)}.",
            f"{self.counting} About {number(self.expected_events, 1)} are expected by then.",
            _precision(self),
            f"In {self.probability.n_trials:,} fresh trials it is {chance(*self.probability[:2])}.",
        ]
        return _printed(self, lines)


def _arms(scenario: Scenario, noun: str) -> str:
    control, *arms = scenario.trial.sizes
    if arms[1:]:
        return f"{control:,} in the control arm, and {listed(map(number, arms))} in the {noun} arms"
    return f"{control:,} control and {listed(map(number, arms))} {noun}"


def _precision(answer: SampleSize | Accrual) -> str:
    assert answer.range
    if answer.method == "simulated":
        low, high = answer.range
        return f"95% Monte Carlo range: {low:,} {f'to {high:,}' if high else 'or more'}."
    value = answer.curve.set_index("size")[answer.measure][answer.size]
    return f"The {answer.method} {answer.measure} is {percent(value, 2)}."


def _printed(answer: SampleSize | Accrual, lines: list[str]) -> str:
    lines = [*lines, *filter(None, [answer.reason])]
    rows = list(answer.curve[["size", answer.measure, "mc_se"]].itertuples(index=False))
    simulated = answer.method == "simulated"
    if not simulated and answer.size:
        here = [row[0] for row in rows].index(answer.size)
        near = rows[max(0, here - _NEIGHBOURS) : here + _NEIGHBOURS + 1]
        rows = sorted({rows[0], *near, rows[-1]})
    if rows:
        how = "± Monte Carlo standard error" if simulated else answer.method
        lines += ["", f"{answer.unit:>12}  {answer.measure} ({how})"]
    for size, value, error in rows:
        shown = chance(value, error) if simulated else percent(value, 2)
        lines.append(f"{size:12,}  {shown:>14}  {'#' * round(40 * value)}")
    return "\n".join(lines)
