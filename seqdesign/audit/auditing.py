"""Audit a study in seconds, however large its grid."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqdesign.audit import overspending, reach, slips, unused
from seqdesign.audit.note import ERROR, Note
from seqdesign.monitoring.boundaries.lines import Setting
from seqdesign.planning import errors
from seqdesign.planning.errors import Error
from seqdesign.planning.outlook import Outlook
from seqdesign.spec.faults import StudyError
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.wording import settings

_MOST_SCENARIOS = 36  # that are worked through; every scenario has its values read
_MOST_SIMULATED = 2


@dataclass
class Design:
    """One comparison of the scenarios that differ in nothing but their VE and analyses."""

    scenario: Scenario
    arm: int
    members: list[int]

    @cached_property
    def safe(self) -> Outlook:
        return errors.safe_outlook(self.scenario, self.arm)

    @cached_property
    def null(self) -> Outlook:
        try:
            return (
                errors.at_null(self.scenario, self.arm)
                if self.safe.setting.efficacy.ve
                else self.safe
            )
        except StudyError:  # the null cannot be simulated, as its weekly risk would be above 1
            return self.safe

    @cached_property
    def error(self) -> Error | None:
        """The chance of false efficacy."""
        plan = self.scenario.monitoring
        return errors.false_efficacy(self.null) if plan.efficacy or plan.high_efficacy else None

    @cached_property
    def is_trusted(self) -> bool:
        return errors.is_trusted(self.null)

    @property
    def excess(self) -> float:
        """The error, as a multiple of the stated one."""
        return self.error.chance / self.null.setting.alpha if self.error else 0.0

    @property
    def is_unsure(self) -> bool:
        """Whether only simulation can tell if the stated error is kept."""
        if self.error is None:
            return False
        return not self.is_trusted or (
            self.error.method == "calculated" and 1.05 < self.excess < 1.5
        )


class Audit:
    def __init__(self, study: Study) -> None:
        self.study, self.chosen = study, _spread(study)
        self.designs = _designs(study, self.chosen)
        unsure = [design for design in self.designs if design.is_unsure]
        unsure.sort(key=lambda design: (design.is_trusted, -design.excess))
        for design in unsure[:_MOST_SIMULATED]:
            design.error = errors.simulated_false_efficacy(design.null)
        self.unverified = [design for design in unsure[_MOST_SIMULATED:] if not design.is_trusted]

    @cached_property
    def notes(self) -> list[Note]:
        """One for each key and topic. It names its scenario unless it holds alike in all."""
        found: dict[tuple[str, str], list[tuple[Note, list[int]]]] = {}
        for note, members in self._every_note():
            found.setdefault((note.key, note.topic), []).append((note, members))
        merged = []
        for versions in found.values():
            note, members = max(versions, key=lambda version: version[0].weight)
            alike = {k for other, more in versions if other == note for k in more}
            if members and not alike >= set(self.chosen):
                others = len({k for _, more in versions for k in more}) > 1
                where = f"scenario {members[0]}, {settings(self.study, members[0])}"
                note = note._replace(text=f"{note.text} (In {where}{'; and others' * others}.)")
            merged.append(note)
        return sorted(merged, key=lambda note: note.topic != ERROR)

    def design_of(self, index: int) -> Design:
        """That of a scenario's first arm, whether or not the audit chose it."""
        scenario = self.study.scenarios[index]
        share = Setting.of(scenario.monitoring, scenario.trial.sizes, (1,)).share
        for design in self.designs:
            if index in design.members and (
                scenario.monitoring.pooled or design.safe.setting.share == share
            ):
                return design
        design = Design(scenario, 1, [index])
        if design.is_unsure:
            design.error = errors.simulated_false_efficacy(design.null)
        return design

    def overspends(self, harm: bool = False) -> bool:
        """Whether the efficacy rules, or the harm rule, make more errors than they state."""
        return any(
            note.topic == ERROR and note.key.startswith("monitoring.harm") == harm
            for note in self.notes
        )

    def _every_note(self) -> Iterator[tuple[Note, list[int]]]:
        study = self.study
        for index, scenario in enumerate(study.scenarios):
            for note in (*slips.of_scenario(scenario), *unused.of_scenario(scenario)):
                yield note, [index]
        yield from ((note, []) for note in (*slips.of_study(study), *unused.of_study(study)))
        for design in self.designs:
            safe = design.safe
            notes = [*slips.of_design(safe), *reach.of_design(safe), *unused.of_design(design.null)]
            notes += overspending.false_harm_notes(safe) if safe.plan.harm else ()
            if design.error:
                notes += overspending.false_efficacy_notes(design.null, design.error)
            if design in self.unverified and design.null.plan.main_estimand == "cuminc":
                notes += overspending.unverified_notes(design.null)
            yield from ((note, design.members) for note in notes)
        for index in self.chosen:
            scenario = study.scenarios[index]
            if scenario.monitoring.group_sequential:
                best = 1 + int(np.argmax(scenario.trial.ve))  # which has the fewest events
                yield from ((note, [index]) for note in reach.of_scenario(Outlook(scenario, best)))


def _spread(study: Study) -> list[int]:
    """Every scenario; or in a large grid its corners, and then each key's values in turn."""
    if len(study.scenarios) <= _MOST_SCENARIOS:
        return list(range(len(study.scenarios)))
    shape = np.array([len(values) for values in study.heading.grid.values()])
    varied = np.flatnonzero(shape > 1)[:4]
    corners = np.zeros((2 ** len(varied), len(shape)), int)
    corners[:, varied] = np.array(list(np.ndindex(*[2] * len(varied)))) * (shape[varied] - 1)
    rest, rng = _MOST_SCENARIOS - len(corners), np.random.default_rng(0)
    others = [rng.permutation(np.linspace(0, n - 1, rest).round().astype(int)) for n in shape]
    places = np.vstack([corners, np.transpose(others)])
    return np.unique(np.ravel_multi_index(places.T, shape)).tolist()


def _designs(study: Study, chosen: list[int]) -> list[Design]:
    designs: dict[str, Design] = {}
    for index in chosen:
        scenario = study.scenarios[index]
        data, plan, sizes = errors.uniform(scenario, 0.0), scenario.monitoring, scenario.trial.sizes
        for key in ("ve", "arm_size"):
            del data["trial"][key]
        groups = plan.comparisons(len(sizes) - 1)
        by_size = {sum(sizes[arm] for arm in arms): arms[0] for arms in reversed(groups)}
        for size in {min(by_size), max(by_size)}:
            key = json.dumps([data, size, len(groups) if plan.bonferroni else 1], sort_keys=True)
            designs.setdefault(key, Design(scenario, by_size[size], [])).members.append(index)
    return list(designs.values())
