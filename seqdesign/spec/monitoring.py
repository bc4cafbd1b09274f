"""The `monitoring` section: the rules by which an arm stops."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, clash, suggestion
from seqdesign.spec.looks import Looks
from seqdesign.spec.model import Model
from seqdesign.spec.values import (
    DISTINCT,
    INCREASING,
    NOT_EMPTY,
    Confidence,
    Count,
    CountOrZero,
    Duration,
    Efficacy,
    Fraction,
    Level,
    Many,
    Name,
    Weeks,
    choice,
    number,
    whole,
)

ExactCount = Annotated[int, whole(1, limits.EXACT_EVENTS)]


def one_sided(confidence: float) -> float:
    """The probability in one tail of a two-sided interval."""
    return (1 - confidence) / 2


class Cohort(Model):
    lag: Weeks = Field(0.0, description="Only events later than this follow-up time count.")
    missed_dose: Fraction | None = Field(
        None, description="Hold only the per-protocol cohort with this missed-dose probability."
    )


class Harm(Model):
    first_event: ExactCount = Field(10, description="The first event at which harm is tested.")
    alpha: Level = Field(0.05, description="The most a safe arm may risk being stopped for harm.")
    spend_by_event: ExactCount = Field(
        100,
        description="`alpha` is spent by this event, unless the first non-efficacy look is at a "
        "known count of the same events. Without a non-efficacy rule, testing ends here.",
    )
    level: Level | None = Field(
        None, description="The one-sided level of each test, instead of finding it from `alpha`."
    )

    def _check_range(self) -> Iterator[Fault]:
        if self.spend_by_event < self.first_event:
            advice = f"must be at least first_event ({self.first_event}). Raise it."
            yield clash("spend_by_event", self.spend_by_event, advice)


class Rule(Model):
    """What the rules that compare an interval for VE with a threshold have in common."""

    looks: Looks | None = Field(None, description="When the rule is applied.")
    cohorts: Annotated[Many[Name], NOT_EMPTY, DISTINCT] = Field(
        ("all",), description="The criterion must hold in each of these cohorts."
    )
    confidence: Confidence = Field(0.95, description="Of the two-sided interval.")

    def _check_fkg(self) -> Iterator[Fault]:
        if self.looks and self.looks.start == "fkg" and not isinstance(self, NonEfficacy):
            yield clash("looks.start", "fkg", "is for non_efficacy only. Give a number of events.")


def _case_split_faults(counts: tuple[int, ...], looks: Looks | None) -> Iterator[Fault]:
    if not counts:
        return
    if not looks or not looks.events:
        yield clash(
            "case_split", counts, "needs looks at given counts. Add looks: {events: [...]}."
        )
    elif len(counts) != len(looks.events):
        yield clash("case_split", counts, f"needs one count for each of {len(looks.events)} looks.")
    elif any(count > events for count, events in zip(counts, looks.events, strict=True)):
        yield clash("case_split", counts, "exceeds the events at a look. Count the active arm's.")
    elif looks.events[-1] > limits.EXACT_EVENTS:
        advice = f"is above the limit of {limits.EXACT_EVENTS:,} events for a case split."
        yield clash("looks.events", looks.events, advice)


class NonEfficacy(Rule):
    looks: Looks = Field(description="When the rule is applied.")
    upper_ve: Efficacy | None = Field(None, description="Stop if the upper limit is below this.")
    lower_ve: Efficacy | None = Field(
        None, description="Stop only if the lower limit is also below this."
    )
    case_split: Many[CountOrZero] = Field(
        (), description="Instead: stop if the arm has at least so many of each look's events."
    )

    def _check_criterion(self) -> Iterator[Fault]:
        if self.case_split and (self.upper_ve is not None or self.lower_ve is not None):
            advice = "replaces upper_ve and lower_ve. Keep one kind of criterion."
            yield clash("case_split", self.case_split, advice)
        elif not self.case_split and self.upper_ve is None:
            yield clash("upper_ve", None, "is missing. Add it, or give a case_split.")
        elif self.looks.start == "fkg" and not 0 < (self.looks.fkg_ve or self.upper_ve or 0) < 1:
            advice = "must be between 0 and 1 for start: fkg. Change it, or start at a count."
            yield clash("upper_ve", self.upper_ve, advice)

    def _check_case_split(self) -> Iterator[Fault]:
        yield from _case_split_faults(self.case_split, self.looks)


class HighEfficacy(Rule):
    looks: Looks | None = Field(
        None,
        description="These may fall in either stage. By default, those of `non_efficacy`, or else "
        "those of `efficacy`.",
    )
    ve: Efficacy = Field(description="Stop if the lower limit, on all follow-up, is above this.")


_SPENDING = ("obrien_fleming", "pocock", "hwang_shih_decani")


class Spending(Model):
    kind: Annotated[str, choice(*_SPENDING)] = Field(
        description="`obrien_fleming` or `pocock` (both Lan-DeMets), or `hwang_shih_decani`."
    )
    gamma: Annotated[float, number(-40, 40)] | None = Field(
        None, description="The parameter of `hwang_shih_decani`."
    )
    information: Annotated[Many[Fraction], INCREASING] = Field(
        (), description="The information fraction at each look; by default, its share of events."
    )
    planned_events: Count | None = Field(
        None, description="With calendar looks: the events that make up full information."
    )

    def _check_gamma(self) -> Iterator[Fault]:
        if self.kind == "hwang_shih_decani" and self.gamma is None:
            yield clash("gamma", None, "is missing. Add it: -4 resembles O'Brien-Fleming.")
        elif self.kind != "hwang_shih_decani" and self.gamma is not None:
            yield clash("gamma", self.gamma, "goes with kind: hwang_shih_decani. Remove it.")

    def _check_information(self) -> Iterator[Fault]:
        if self.information and (self.information[0] == 0 or self.information[-1] != 1):
            yield clash("information", self.information, "must start above 0 and end at 1.")


class EfficacyRule(Rule):
    looks: Looks | None = Field(
        None, description="`events` or `times`. Without looks: one test at the end of Stage 1."
    )
    ve: Efficacy = Field(0.0, description="Efficacy is shown if the lower limit is above this.")
    spending: Spending | None = Field(
        None, description="Spend one-sided (1 − `confidence`)/2 over the looks."
    )
    levels: Many[Level] = Field((), description="Or give each look's one-sided nominal level.")
    case_split: Many[CountOrZero] = Field(
        (), description="Or succeed if the arm has at most so many of each look's events."
    )

    def _check_looks(self) -> Iterator[Fault]:
        given = [key for key in ("spending", "levels", "case_split") if getattr(self, key)]
        n_looks = len(self.looks.listed) if self.looks else 0
        if self.looks and self.looks.start and self.looks.start != "fkg":
            yield clash("looks.start", self.looks.start, "has no last look. List events or times.")
        elif len(given) > 1:
            yield clash(given[1], getattr(self, given[1]), f"cannot go with {given[0]}. Keep one.")
        elif n_looks > 1 and not given:
            advice = "needs a level for each look. Add spending: {kind: obrien_fleming}, or levels."
            yield clash("", None, advice)
        elif (self.spending or self.levels) and not self.looks:
            yield clash(given[0], getattr(self, given[0]), "needs looks. Add them, or remove it.")
        elif self.levels and n_looks and len(self.levels) != n_looks:
            yield clash("levels", self.levels, f"needs one level for each of {n_looks} looks.")

    def _check_spending(self) -> Iterator[Fault]:
        if not (self.spending and self.looks):
            return
        information, planned = self.spending.information, self.spending.planned_events
        if self.looks.times and not planned:
            yield clash("spending.planned_events", None, "is missing. Calendar looks need it.")
        if self.looks.times and information:
            advice = "cannot go with calendar looks, where it follows the events. Remove it."
            yield clash("spending.information", information, advice)
        if self.looks.events and planned:
            advice = "is for calendar looks; here the last count is the total. Remove it."
            yield clash("spending.planned_events", planned, advice)
        if self.looks.events and information and len(information) != len(self.looks.events):
            advice = f"needs one fraction for each of {len(self.looks.events)} looks."
            yield clash("spending.information", information, advice)

    def _check_case_split(self) -> Iterator[Fault]:
        yield from _case_split_faults(self.case_split, self.looks)


class Monitoring(Model):
    stage1: Duration | None = Field(
        None, description="Follow-up time at which Stage 1 ends. Without it there is one stage."
    )
    estimand: Annotated[
        Literal["cuminc", "cox", "combined"], choice("cuminc", "cox", "combined")
    ] = Field(
        "cuminc",
        description="`cuminc` (cumulative incidence), `cox`, or `combined`: both for "
        "non-efficacy and `cuminc` for the rest.",
    )
    cohorts: dict[Name, Cohort] = Field(
        default_factory=dict, description="Cohorts by name. The cohort `all` always exists."
    )
    harm: Harm | None = Field(None, description="An exact binomial test at every event.")
    non_efficacy: NonEfficacy | None = Field(None, description="Stop an arm that works too little.")
    high_efficacy: HighEfficacy | None = Field(
        None, description="Stop an arm that works very well."
    )
    efficacy: EfficacyRule | None = Field(None, description="The test that the trial is for.")

    def _check_cohorts(self) -> Iterator[Fault]:
        if self.cohorts.get("all", Cohort()) != Cohort():
            yield clash("cohorts.all", self.cohorts["all"], "is built in. Choose another name.")
        for name, cohort in self.cohorts.items():
            if self.stage1 and cohort.lag >= self.stage1:
                advice = f"must be before the end of stage1 ({self.stage1:g} weeks)."
                yield clash(f"cohorts.{name}.lag", cohort.lag, advice)

    def _check_cohort_names(self) -> Iterator[Fault]:
        for key in ("non_efficacy", "high_efficacy", "efficacy"):
            rule = getattr(self, key, None)
            for name in getattr(rule, "cohorts", ()):
                yield from self.unknown_cohort(f"{key}.cohorts", name)
            counted_in = getattr(getattr(rule, "looks", None), "counted_in", "all")
            yield from self.unknown_cohort(f"{key}.looks.counted_in", counted_in)

    def unknown_cohort(self, key: str, name: str) -> Iterator[Fault]:
        if name != "all" and name not in self.cohorts:
            guess = suggestion(name, ["all", *self.cohorts])
            yield clash(key, name, f"is not defined under monitoring.cohorts. {guess}")

    def cohort(self, name: str) -> Cohort:
        return Cohort() if name == "all" else self.cohorts[name]

    @property
    def main_estimand(self) -> str:
        return "cox" if self.estimand == "cox" else "cuminc"

    @property
    def group_sequential(self) -> bool:
        """Whether efficacy is tested at looks, as opposed to once at the end of Stage 1."""
        return bool(self.efficacy and self.efficacy.looks)
