"""A study's design as it was understood, for the terminal."""

import math
import textwrap
from collections.abc import Iterator

import numpy as np

from seqdesign.audit import overspending
from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.monitoring.cohorts import cohort_in_words
from seqdesign.naming import scenario_name
from seqdesign.planning.chances import reliable_chances
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.errors import FalseCriterion, FalseEfficacy, familywise
from seqdesign.planning.nulls import ArmDesign
from seqdesign.planning.sampling import SimulatedChances, simulated_chances
from seqdesign.planning.table import criterion_tables, rule_table
from seqdesign.report.boundary_grids import (
    NOMINAL_HIGH_EFFICACY,
    boundary_grid,
    criterion_grid,
    date_cells,
    month_text,
    shown_rows,
)
from seqdesign.report.content import Grid
from seqdesign.report.design_text import CONSTANT, topics
from seqdesign.report.lookup import NOTICEABLE, WORTH_SAYING
from seqdesign.report.text import printable, to_text
from seqdesign.spec.study import Study
from seqdesign.wording import NOTHING, chance, listed, number, percent, plural, rate_of

_MOST_LOOKS = 10
_SURE = 0.995  # a look that is reached so often needs no word on it


def read_back(study: Study, index: int) -> str:
    """Describe the design and the looks of one scenario's first arm."""
    course, name = ExpectedCourse(study.scenarios[index]), scenario_name(study, index)
    chances = _Chances(course)
    described = [
        *topics(study, index).items(),
        ("Expected", _expected(course)),
        ("Success", chances.of_success()),
        ("Errors", " ".join(_errors(study, index, course))),
    ]
    lines = [f"The design, as in scenario {index}{f' ({printable(name)})' if name else ''}:"]
    for topic, text in described:
        if text and text != CONSTANT:
            lead = f"  {topic:16}"
            lines += textwrap.wrap(
                printable(text), 100, initial_indent=lead, subsequent_indent=" " * len(lead)
            )
    lines.append("")
    lines += [to_text(_looks(course, rule, chances)) for rule in reversed(course.looks)]
    for place, rows in criterion_tables(course).items():
        lines.append(to_text(criterion_grid(course.comparison.efficacy.also[place - 1], rows)))
    return "\n".join(lines)


def central(study: Study) -> int:
    """Choose a scenario with the fewest arms, in the middle of those with a VE above the null."""

    def rank(index: int) -> tuple[int, bool]:
        scenario = study.scenarios[index]
        null = scenario.monitoring.efficacy.ve if scenario.monitoring.efficacy else 0
        return len(scenario.trial.ve), scenario.trial.ve[0] <= null

    best = min(map(rank, study.audit.worked_through))
    alike = [index for index in study.audit.worked_through if rank(index) == best]
    return alike[len(alike) // 2]


class _Chances:
    """The chances under the whole plan: calculated where that is reliable, and else simulated."""

    def __init__(self, course: ExpectedCourse) -> None:
        self.course, self.calculated = course, reliable_chances(course)
        self.simulated: SimulatedChances | None = None
        if course.looks and not self.calculated:
            self.simulated = simulated_chances(course)

    @property
    def method(self) -> str:
        if self.simulated:
            return f"simulated in {plural(self.simulated.success.n_trials, 'trial')}"
        return "exact" if self.calculated and self.calculated.is_exact else "calculated"

    def of_success(self) -> str:
        monitoring = self.course.monitoring
        if not (monitoring.efficacy or monitoring.high_efficacy):
            return ""
        if self.calculated:
            found = percent(self.calculated.success, 1)
            found = found if self.calculated.is_exact else f"about {found}"
        else:
            assert self.simulated
            found = chance(self.simulated.success.estimate, self.simulated.success.mc_se)
        who = "The pooled arms succeed" if len(self.course.arms) > 1 else "Arm 1 succeeds"
        return f"{who} in {found} of trials under the whole plan ({self.method})."

    def cells(self, rule: str) -> list[str]:
        if self.simulated:
            found = self.simulated.crossed[rule]
            return [
                f"{percent(each.estimate, 1)} ± {number(100 * each.mc_se, 1)}" for each in found
            ]
        assert self.calculated
        places = self.course.looks[rule].places
        return [percent(self.calculated.crossed_by(*place), 1) for place in places]


def _looks(course: ExpectedCourse, rule: str, chances: _Chances) -> Grid:
    looks, step = course.looks[rule], course.plan.step_of(rule)
    is_listed = bool((given := course.monitoring.rules[rule].looks) and given.listed)
    rows = shown_rows(len(looks.places), _MOST_LOOKS if is_listed else 3)
    grid = boundary_grid(step, rule_table(course, rule), len(rows))
    crossed = np.where(np.isfinite(looks.weeks), chances.cells(rule), NOTHING).tolist()
    columns = {"Month": date_cells(looks.dates)}
    notes = [
        f"A look’s month is its mean if no rule stops the trial. The chances of crossing are "
        f"{chances.method}, under the whole plan."
    ]
    if not looks.dates["is_steady"][rows].all():
        notes.append("A range of months holds 80% of the trials, where they vary too much for one.")
    if (looks.reached[rows] < _SURE).any():
        columns["Reached"] = [
            percent(share, 0) if is_close else "not always"
            for share, is_close in zip(looks.reached, looks.reached_is_close, strict=True)
        ]
        if is_listed:
            dated = ", or at the last date given" if given and given.times else ""
            notes.append(
                "A trial that does not reach a look holds a last one in its place when follow-up "
                f"ends, at about month {month_text(course.end(rule))}{dated}."
            )
    if not step.stops_if_crossed:
        notes.append("“Crossed so far” is the chance of passing this one test.")
    if rule == "high_efficacy" and step.analyses[0].method.kind.is_cumulative:
        notes.append(f"{NOMINAL_HIGH_EFFICACY} The true one is under Errors, above.")
    place = grid.header.index("Analysed" if "Analysed" in grid.header else "Events") + 1
    grid.header[place:place] = list(columns)
    grid.header.append("Crossed so far")
    for cells, row in zip(grid.rows, rows, strict=True):
        cells[place:place] = [column[row] for column in columns.values()]
        cells.append(crossed[row])
    grid.caption = " ".join([f"{grid.caption}.", *notes])
    return grid


def _expected(course: ExpectedCourse) -> str:
    span = course.last_week if course.trial.open_ended else course.end()
    until = span if course.trial.open_ended else math.inf
    total, analysed = (round(course.events(name, until)) for name in ("all", course.analysed))
    arms = "the pooled arms" if len(course.arms) > 1 else "arm 1"
    stage = " in Stage 1" if course.monitoring.stage1 else ""
    text = f"About {plural(total, 'event')} in the control and {arms}{stage} by month "
    text += month_text(span)
    if analysed != total:
        text += f", of which {number(analysed)} are in the cohort that is analysed"
    if not math.isfinite(course.estimand):
        return f"{text}."
    truth = rate_of(course.monitoring.efficacy, course.estimand, 1)
    text += f". The true estimand, which the efficacy analysis aims at, is {truth}."
    return text + _why_not_as_given(course)


def _why_not_as_given(course: ExpectedCourse) -> str:
    """Explain a true estimand that is far from the effect given, and say what would give that."""
    given, rule = course.trial.ve[0], course.monitoring.efficacy
    if len(course.arms) > 1 or not abs(course.estimand - given) > WORTH_SAYING:
        return ""
    key, on_hazards = "trial.ratio" if course.trial.ratio else "trial.ve", course.true_ve("cox")
    text = ""
    if abs(on_hazards - given) > NOTICEABLE:
        text += (
            f" With {_what_changes_the_effect(course)}, the effect on the hazard of the analysed "
            f"cases is {rate_of(rule, on_hazards, 1)}."
        )
    is_on_risks = ESTIMANDS[course.monitoring.main_estimand].is_cumulative
    if is_on_risks and abs(course.estimand - on_hazards) > NOTICEABLE:
        text += f" The analysis compares risks, while {key} acts on the hazard."
    if (ve := ArmDesign.of(course.scenario).ve_that_gives(course.analysed, given)) is not None:
        value = 1 - ve if course.trial.ratio else ve
        text += (
            f" Only if {rate_of(rule, given)} was meant to be the true estimand, write "
            f"{value:.3f} in {key} instead."
        )
    return text


def _what_changes_the_effect(course: ExpectedCourse) -> str:
    trial, causes = course.trial, []
    if any(profile.kind != "constant" for profile in trial.ve_profiles):
        causes.append("VE changing over follow-up")
    if trial.strata:
        causes.append("the strata")
    if trial.case_kinds:
        causes.append("the kinds of case")
    return listed(causes) if causes else "so high an incidence"


def _errors(study: Study, index: int, course: ExpectedCourse) -> Iterator[str]:
    monitoring, cases = course.monitoring, study.audit.cases_of(index, 1)
    for case in cases:
        error = study.audit.error_of(case)
        found, how = overspending.in_words(error), error.method
        if case.kind == "harm":
            yield f"A safe arm stops for harm in {found} of trials ({how})."
            continue
        if monitoring.harm or monitoring.non_efficacy:
            how += ", with no stop for futility or harm"
        if isinstance(case, FalseCriterion):
            null, cohort = percent(case.criterion.ve or 0.0), case.criterion.cohort
            yield (
                f"If VE is only {null} in cohort {cohort} ({cohort_in_words(monitoring, cohort)}), "
                f"and elsewhere as given, efficacy is declared in {found} ({how})."
            )
            continue
        null = overspending.at_the_null(case.course).replace("at", "At", 1)
        yield f"{null}, efficacy is declared in {found} of trials ({how})."
        if (n_tests := len(monitoring.comparisons(len(course.trial.ve)))) > 1:
            family = percent(familywise(course, error.chance, n_tests), 1)
            yield f"That is for arm 1; with every arm like it, at least one is in about {family}."
    can_succeed = monitoring.efficacy or monitoring.high_efficacy
    if can_succeed and not any(isinstance(case, FalseEfficacy) for case in cases):
        yield "The type I error is not known, since this trial cannot be simulated at its null."
    yield from _false_high_efficacy(course)


def _false_high_efficacy(course: ExpectedCourse) -> Iterator[str]:
    if (rule := course.monitoring.high_efficacy) is None:
        return
    design = ArmDesign.of(course.scenario)
    if null := design.at_null(rule.cohorts[0], rule.ve, ExpectedCourse.true_ve_for_high_efficacy):
        chances = _Chances(null)
        yield (
            f"If VE over all follow-up is only {percent(rule.ve)}, high efficacy is declared in "
            f"{chances.cells('high_efficacy')[-1]} ({chances.method})."
        )
