"""Audit a study: give each of its scenarios the cautions that it would get alone."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from seqdesign.audit import bias, obstacles, overspending, reach, slips, unused
from seqdesign.audit.note import ERROR, Note
from seqdesign.naming import scenario_name, scenario_numbers
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.errors import (
    TOLERATED,
    Error,
    FalseCriterion,
    FalseEfficacy,
    FalseHarm,
    NullCase,
)
from seqdesign.planning.nulls import ArmDesign
from seqdesign.planning.sampling import affordable_trials, trial_cost
from seqdesign.spec.study import Study
from seqdesign.wording import listed

_MOST_WORKED_THROUGH = 64  # scenarios; every scenario has its values read
_BUDGET = 500_000_000  # of simulated participants, which take about ten seconds
_LEAST_COST = 20_000_000  # of one simulation, however small its trials


class Place(NamedTuple):
    scenario: int
    arm: int = 0  # the first of its comparison; 0 for what concerns the whole scenario


class Finding(NamedTuple):
    """A note, and where it holds. A note on the whole study holds in no place."""

    note: Note
    places: list[Place]
    case: NullCase | None = None  # whose error it is about


class Audit:
    """Calculation settles most errors. The rest are simulated, as far as a budget allows.

    ``simulated`` holds the simulated errors by their case's key. A caller may fill it with those
    of an earlier audit before asking for anything else.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.simulated = study, dict[str, Error]()
        self.worked_through = _spread(study)
        self._in_full = [0] if len(study.scenarios) == 1 else []
        self._cases: dict[str, NullCase | None] = {}

    def insist_on(self, scenario: int) -> None:
        """Have a scenario audited in full, however large the grid. Call it first."""
        self._in_full.append(scenario)
        self.worked_through = sorted({*self.worked_through, scenario})

    def cases_of(self, scenario: int, arm: int) -> list[NullCase]:
        """List the null cases of one comparison with the control."""
        design = ArmDesign.of(self.study.scenarios[scenario], arm)
        # Most cases are found by moving trial.ve, and are then the same whatever that was.
        others = {key: value for key, value in design.trial.items() if key != "ve"}
        shared = json.dumps([others, len(design.trial["ve"]), design.plan.comparison.identity])
        found = [
            self._case(f"efficacy {shared}", design, FalseEfficacy.of),
            self._case(f"harm {shared}", design, FalseHarm.of),
        ]
        for position in range(len(design.plan.comparison.efficacy.also)):
            found.append(FalseCriterion.of(design, position))
        return [self._cases.setdefault(case.key, case) or case for case in found if case]

    def _case(
        self, key: str, design: ArmDesign, find: Callable[[ArmDesign], NullCase | None]
    ) -> NullCase | None:
        if key in self._cases:
            return self._cases[key]
        case = find(design)
        if case is None or case.course.trial.ve != tuple(design.trial["ve"]):
            self._cases[key] = case
        return case

    def error_of(self, case: NullCase) -> Error:
        """Give a case's error, and no mere bound on it, whatever that costs."""
        if case.calculated and case.calculated.method != "bound":
            return case.calculated
        if case.key not in self.simulated:
            self.simulated[case.key] = case.simulate()
        return self.simulated[case.key]

    @cached_property
    def _places_by_case(self) -> dict[NullCase, list[Place]]:
        found: dict[NullCase, list[Place]] = {}
        for place in self._comparisons():
            for case in self.cases_of(*place):
                found.setdefault(case, []).append(place)
        return found

    @cached_property
    def errors(self) -> dict[NullCase, Error | None]:
        """The error of each case that is worked through; None if the budget left it out."""
        found, budget = {}, float(_BUDGET)
        for case, places in self._places_by_case.items():
            found[case] = case.calculated
            if case.calculated is None:
                if budget > 0 or any(place.scenario in self._in_full for place in places):
                    found[case] = self.error_of(case)
                budget -= max(_LEAST_COST, affordable_trials(case.course) * trial_cost(case.course))
        return found

    @cached_property
    def findings(self) -> list[Finding]:
        return [*self._on_values(), *self._on_errors(), *self._on_courses(), *self._on_itself()]

    def cautions(self, findings: Iterable[Finding] | None = None) -> list[str]:
        """Give one caution for each key and topic, naming every scenario in which it holds."""
        groups: dict[tuple[str, str], list[Finding]] = {}
        for finding in self.findings if findings is None else findings:
            groups.setdefault((finding.note.key, finding.note.topic), []).append(finding)
        ordered = sorted(groups.values(), key=lambda group: ERROR not in group[0].note.topic)
        return [self._merged(group) for group in ordered]

    def overspends(self, kind: str = "efficacy", scenario: int | None = None) -> bool:
        """Tell whether a kind of error is above the stated one, in one scenario or in any."""
        return any(
            case and case.kind == kind and ERROR in note.topic
            for note, places, case in self.findings
            if scenario is None or any(place.scenario == scenario for place in places)
        )

    def _merged(self, group: list[Finding]) -> str:
        note, (first, *_) = max(((n, p or [Place(0)]) for n, p, _ in group), key=_weight)
        text = f"{note.key}: {note.in_words()}"
        everywhere = {place.scenario for finding in group for place in finding.places}
        alike = {
            p for other, places, _ in group if other.in_words() == note.in_words() for p in places
        }
        arms = sorted(p.arm for p in alike if p.scenario == first.scenario and p.arm)
        scenario = self.study.scenarios[first.scenario]
        where = []
        if everywhere and not {place.scenario for place in alike} >= set(self.worked_through):
            where.append(f"scenario {first.scenario}, {scenario_name(self.study, first.scenario)}")
        if arms and len(arms) < len(scenario.monitoring.comparisons(len(scenario.trial.ve))):
            where.append(f"arm{'s' if arms[1:] else ''} {listed(map(str, arms))}")
        if not where:
            return text
        text += f" (In {'; '.join(where)}."
        if others := sorted(everywhere - {first.scenario}):
            text += f" Likewise in {scenario_numbers(others)}."
        return f"{text})"

    def _comparisons(self) -> Iterator[Place]:
        for index in self.worked_through:
            scenario = self.study.scenarios[index]
            for arms in scenario.monitoring.comparisons(len(scenario.trial.ve)):
                yield Place(index, arms[0])

    def _on_values(self) -> Iterator[Finding]:
        study = self.study
        for index, scenario in enumerate(study.scenarios):
            for note in (*slips.of_scenario(scenario), *unused.of_scenario(scenario)):
                yield Finding(note, [Place(index)])
        for note in (*slips.of_study(study), *unused.of_study(study)):
            yield Finding(note, [])

    def _on_errors(self) -> Iterator[Finding]:
        for case, error in self.errors.items():
            for note in overspending.notes(case, error) if error else ():
                yield Finding(note, self._places_by_case[case], case)

    def _on_courses(self) -> Iterator[Finding]:
        """Comparisons that are alike, as the arms of a grid often are, are worked through once."""
        notes: dict[str, list[Note]] = {}

        def once(
            design: ArmDesign, about: object, find: Callable[[ExpectedCourse], Iterable[Note]]
        ) -> list[Note]:
            key = json.dumps([design.trial, design.plan.comparison.identity, about], sort_keys=True)
            if key not in notes:
                notes[key] = list(find(design.course()))
            return notes[key]

        for place in self._comparisons():
            scenario = self.study.scenarios[place.scenario]
            design, analyses = ArmDesign.of(scenario, place.arm), scenario.analyses
            ranks = analyses.ranking and len(scenario.trial.ve) > 1
            has_final = bool(analyses.per_protocol or ranks)
            found = once(design.with_no_effect(), None, _with_no_effect)
            found = found + once(design, has_final, partial(_as_written, has_final=has_final))
            yield from (Finding(note, [place]) for note in found)

    def _on_itself(self) -> Iterator[Finding]:
        """Name what was not audited."""
        cure = "`seqdesign check --scenario NUMBER` audits any one of them in full."
        if skipped := sorted(set(range(len(self.study.scenarios))) - set(self.worked_through)):
            text = (
                "is too large to audit in full. Only the values were read, and not the errors or "
                f"the looks, of {scenario_numbers(skipped)}. {cure}"
            )
            yield Finding(Note("grid", text, "not worked through"), [])
        unknown = [case for case, error in self.errors.items() if error is None]
        if left := sorted({p.scenario for case in unknown for p in self._places_by_case[case]}):
            text = (
                "has too many designs whose errors only simulation can tell. The errors were not "
                f"audited in {scenario_numbers(left)}, and may be above the stated ones. {cure}"
            )
            yield Finding(Note("grid", text, "not simulated"), [])
        for case, error in self.errors.items():
            if error and error.mc_se and _is_too_close_to_call(case, error):
                text = (
                    "is so large that the audit could simulate too few trials to vouch for its "
                    f"errors: one is {overspending.in_words(error)}. Run a scenario at the null "
                    "value, with 10,000 trials or more."
                )
                yield Finding(Note("trial", text, "imprecise"), self._places_by_case[case])


def _weight(version: tuple[Note, list[Place]]) -> float:
    return version[0].weight


def _is_too_close_to_call(case: NullCase, error: Error) -> bool:
    """Tell whether an error that gets no caution could well be half as high again as stated."""
    is_cautioned = overspending.may_pass(error, case.stated, TOLERATED * case.stated)
    return not is_cautioned and error.chance + 2 * error.mc_se > 1.5 * case.stated


def _with_no_effect(safe: ExpectedCourse) -> Iterator[Note]:
    yield from slips.of_design(safe)
    yield from reach.of_design(safe)
    yield from unused.of_design(safe)


def _as_written(course: ExpectedCourse, has_final: bool) -> Iterator[Note]:
    yield from reach.of_scenario(course)
    yield from obstacles.of_scenario(course)
    yield from obstacles.noisy_futility(course)
    yield from bias.of_scenario(course, has_final)


def _spread(study: Study) -> list[int]:
    """Choose every scenario; or in a large grid its corners, and then each key's values in turn."""
    if len(study.scenarios) <= _MOST_WORKED_THROUGH:
        return list(range(len(study.scenarios)))
    shape = np.array([len(values) for values in study.heading.grid.values()])
    varied = np.flatnonzero(shape > 1)[:4]
    corners = np.zeros((2 ** len(varied), len(shape)), int)
    corners[:, varied] = np.array(list(np.ndindex(*[2] * len(varied)))) * (shape[varied] - 1)
    rest, rng = _MOST_WORKED_THROUGH // 2 - len(corners), np.random.default_rng(0)
    others = [rng.permutation(np.linspace(0, n - 1, rest).round().astype(int)) for n in shape]
    places = np.vstack([corners, np.transpose(others)])
    return np.unique(np.ravel_multi_index(places.T, shape)).tolist()
