"""Which of a study's scenarios a real trial runs, and what each side of the blind is given."""

from dataclasses import dataclass, replace
from typing import Any

from seqdesign.interim.records import Records
from seqdesign.spec.data import Data, Totals
from seqdesign.spec.faults import Fault, StudyError, plain, shown
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study

# A grid over these varies what the design assumes, and not what the protocol lays down.
_ASSUMED = (
    *("trial.ve", "trial.ratio", "trial.incidence", "trial.dropout", "trial.enrollment"),
    *("seed", "n_trials", "analyses"),
)
_BY_ARM = ("arms", "earlier_looks", "rules", "final", "stopped", "assumed_ve", "counts")


@dataclass(frozen=True)
class Setup:
    study: Study  # with one scenario, and without its `data`
    data: Data
    records: Records | None  # None if there are only totals
    totals: Totals | None = None  # of all arms together

    @property
    def scenario(self) -> Scenario:
        return self.study.scenarios[0]

    @property
    def has_arms(self) -> bool:
        return self.records.has_arms if self.records else bool(self.data.counts)

    def blinded(self) -> "Setup":
        """All that the open report is made from. Even earlier looks' counts may be by arm."""
        kept = self.data.model_fields_set - set(_BY_ARM)
        data = Data.model_construct(**{key: getattr(self.data, key) for key in kept})
        return replace(self, data=data, records=self.records and self.records.blinded())

    def described(self) -> dict[str, Any]:
        """For the provenance: all that decides a report, with no participant's data."""
        data = {
            "sha256": self.records.checksum if self.records else None,
            "totals": plain(self.totals),
        }
        return {"study": self.study.resolved() | {"data": plain(self.data)}, "data": data}


def pooled_totals(data: Data) -> Totals | None:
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
    if len(data.arms) not in (0, n_arms := len(scenario.trial.sizes)):
        advice = f"needs one name for each of the design's {n_arms} arms, the control first."
        raise StudyError([Fault("data.arms", advice, shown(data.arms))])
    unused: dict[str, Any] = {"data": None, "grid": {}, "published": None, "notebook": None}
    heading = study.heading.model_copy(update=unused)
    files = {name: text for name, text in study.files.items() if name == heading.word_template}
    return Study(heading, (scenario,), ({},), files, study.notes), data


def _scenario(study: Study, data: Data) -> Scenario:
    if data.scenario:
        if data.scenario > len(study.scenarios):
            advice = f"must be at most {len(study.scenarios)}, the number of scenarios."
            raise StudyError([Fault("data.scenario", advice, str(data.scenario))])
        return study.scenarios[data.scenario - 1]
    grid = study.heading.grid
    if len(study.scenarios) == 1:
        return study.scenarios[0]
    varied = [key for key in grid if not key.startswith(_ASSUMED)]
    if varied or study.written is None:
        advice = (
            f"is missing, and the grid varies {(varied or list(grid))[0]}. Give the number, as "
            "`seqdesign check` lists it, of the scenario that is being run."
        )
        raise StudyError([Fault("data.scenario", advice)])
    return study.written
