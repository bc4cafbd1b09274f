"""Which of a study's scenarios a real trial runs, and what each side of the blind is given."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from seqdesign.interim.clock import folder_name
from seqdesign.interim.columns import names_the_arm
from seqdesign.interim.records import Records
from seqdesign.interim.stored import Archive
from seqdesign.naming import scenario_name
from seqdesign.spec.data import Data, Totals
from seqdesign.spec.faults import Fault, StudyError, plain, shown
from seqdesign.spec.numerals import bare
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.store.keys import digest

# A grid over these varies what the design assumes, and not what the protocol lays down.
_ASSUMED = (
    *("trial.ve", "trial.ratio", "trial.incidence", "trial.dropout", "trial.enrollment"),
    *("seed", "n_trials", "analyses"),
)
_BY_ARM = (
    "arms",
    "earlier_looks",
    "rules",
    "final",
    "stopped",
    "assumed_ve",
    "counts",
    "summary",
    "subgroups",
    "periods",
)
SCENARIO_NOTE = "data.scenario: "
_CONTROLS = ("placebo", "control", "comparator")


@dataclass(frozen=True)
class Setup:
    study: Study  # with one scenario, and without its `data`
    data: Data
    records: Records | None  # None if there are only totals
    totals: Totals | None = None  # of all arms together
    archive: Archive = field(default_factory=lambda: Archive({}))  # of the earlier closed reports

    @property
    def scenario(self) -> Scenario:
        return self.study.scenarios[0]

    @property
    def has_arms(self) -> bool:
        return (
            self.records.has_arms if self.records else bool(self.data.counts or self.data.summary)
        )

    def blinded(self) -> "Setup":
        """All that the open report is made from. Even earlier looks' counts may be by arm."""
        kept = self.data.model_fields_set - set(_BY_ARM)
        given = {key: getattr(self.data, key) for key in kept}
        # A map of the arms' codes would unblind whoever has a listing by those codes.
        maps = self.data.values.items()
        given["values"] = {name: v for name, v in maps if not names_the_arm(name, self.data)}
        data = Data.model_construct(**given)
        return Setup(self.study, data, self.records and self.records.blinded(), self.totals)

    def described(self) -> dict[str, Any]:
        """For the provenance: all that decides a report, with no participant's data."""
        data: dict[str, Any] = {
            "sha256": self.records.checksum if self.records else None,
            "totals": plain(self.totals),
        }
        earlier = self.archive.before(folder_name(self.data.cutoff))
        if earlier.looks or earlier.damaged:
            data["earlier_reports"] = digest(repr(earlier))
        return {"study": self.study.resolved() | {"data": plain(self.data)}, "data": data}


def pooled_totals(data: Data) -> Totals | None:
    if data.summary:
        return Totals(events=data.summary.events)
    if not data.counts:
        return None
    years = round(sum(total.years or 0 for total in data.counts.values()), 6)
    return Totals(events=sum(total.events for total in data.counts.values()), years=years or None)


def the_trial(study: Study) -> tuple[Study, Data]:
    """The study with only the scenario that is being run, and its `data` section."""
    if study.is_adaptive:
        raise StudyError("An interim look needs a study with `trial` and `monitoring` sections.")
    if (data := study.heading.data) is None:
        advice = "is missing. Add it, with file, cutoff and arms; `seqdesign init interim` has one."
        raise StudyError([Fault("data", advice)])
    scenario = _scenario(study, data)
    if data.summary and not data.arms:
        data = data.model_copy(update={"arms": _default_arms(study, len(scenario.trial.sizes))})
    if len(data.arms) not in (0, n_arms := len(scenario.trial.sizes)):
        advice = f"needs one name for each of the design's {n_arms} arms, the control first."
        raise StudyError([Fault("data.arms", advice, shown(data.arms))])
    unused: dict[str, Any] = {"data": None, "grid": {}, "published": None, "notebook": None}
    heading = study.heading.model_copy(update=unused)
    files = {name: text for name, text in study.files.items() if name == heading.word_template}
    notes = (*study.notes, *_on_scenario(study, data), *_on_order_of_arms(study, data))
    return Study(heading, (scenario,), ({},), files, notes), data


def _default_arms(study: Study, n_arms: int) -> tuple[str, ...]:
    if len(study.heading.arm_names) >= n_arms:
        return study.heading.arm_names[:n_arms]
    active = [study.noun] if n_arms == 2 else [f"arm {arm}" for arm in range(1, n_arms)]
    return ("control", *active)


def _on_scenario(study: Study, data: Data) -> Iterator[str]:
    if data.scenario is not None and study.heading.grid:
        yield (
            f"{SCENARIO_NOTE}The plan applied is that of scenario {data.scenario}, counted from 0 "
            f"as in `seqdesign check`: {scenario_name(study, data.scenario)}."
        )


def _on_order_of_arms(study: Study, data: Data) -> Iterator[str]:
    given, named = list(map(bare, data.arms)), list(map(bare, study.heading.arm_names))
    if any(name in named and named.index(name) != place for place, name in enumerate(given)):
        problem = (
            f"Their order differs from that of arm_names ({', '.join(study.heading.arm_names)})."
        )
    elif (
        given and not given[0].startswith(_CONTROLS) and any(n.startswith(_CONTROLS) for n in given)
    ):
        problem = "An arm other than the first looks like the control."
    else:
        return
    yield (
        f"data.arms: {problem} The first, {data.arms[0]}, is taken as the control. If that is "
        "wrong, so is every estimate and verdict: list the control first."
    )


def _scenario(study: Study, data: Data) -> Scenario:
    grid = study.heading.grid
    if len(study.scenarios) == 1 and (not grid or not data.scenario):
        return study.scenarios[0]
    if data.scenario is not None:
        if data.scenario >= len(study.scenarios):
            advice = (
                f"must be from 0 to {len(study.scenarios) - 1}, as `seqdesign check` numbers the "
                "scenarios."
            )
            raise StudyError([Fault("data.scenario", advice, str(data.scenario))])
        return study.scenarios[data.scenario]
    varied = [key for key in grid if not key.startswith(_ASSUMED)]
    if varied or study.written is None:
        advice = (
            f"is missing, and the grid varies {(varied or list(grid))[0]}. Give the number, as "
            "`seqdesign check` lists it, of the scenario that is being run."
        )
        raise StudyError([Fault("data.scenario", advice)])
    return study.written
