"""Audit a study in seconds, however large its grid."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqdesign.audit import obstacles, overspending, reach, slips, unused
from seqdesign.audit.note import ERROR, Note
from seqdesign.planning import errors
from seqdesign.planning.errors import Error
from seqdesign.planning.outlook import Outlook
from seqdesign.spec.faults import StudyError
from seqdesign.spec.rates import ExactRate
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.timescale import YEAR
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
        return not self.is_trusted or (self.error.method == "calculated" and self.excess > 1.05)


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
        for design in self.designs:
            if index in design.members and design.arm == 1:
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
        # The best arm has the fewest events, and the best chance.
        best = {
            k: Outlook(study.scenarios[k], 1 + int(np.argmax(study.scenarios[k].trial.ve)))
            for k in self.chosen
        }
        for index, outlook in best.items():
            yield from ((note, [index]) for note in reach.of_scenario(outlook))
        plans: dict[str, list[tuple[int, Outlook]]] = {}
        for index in sorted(best, key=lambda k: -max(study.scenarios[k].trial.ve)):
            plans.setdefault(best[index].plan.model_dump_json(), []).append((index, best[index]))
        for outlooks in plans.values():
            yield from obstacles.of_scenarios(outlooks)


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
        for key in ("ve", "arm_size", "dropout"):
            del data["trial"][key]
        groups, losses = plan.comparisons(len(sizes) - 1), scenario.trial.dropouts
        # An arm's size and its dropout set its errors, so those at either end of each are audited.
        traits = {
            g[0]: (sum(sizes[a] for a in g), [_weekly(losses[a]) for a in (0, *g)]) for g in groups
        }
        ends = {
            end(traits, key=lambda arm: traits[arm][trait])
            for end in (min, max)
            for trait in (0, 1)
        }
        for arm in sorted({1, *ends}):
            key = json.dumps(
                [data, traits[arm], len(groups) if plan.bonferroni else 1], sort_keys=True
            )
            members = designs.setdefault(key, Design(scenario, arm, [])).members
            members += [index] * (index not in members)
    return list(designs.values())


def _weekly(rate: float | ExactRate) -> float:
    return rate.weekly if isinstance(rate, ExactRate) else rate / YEAR
