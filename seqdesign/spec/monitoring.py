"""The `monitoring` section: how the arms are compared, and the rules by which one stops."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, clash, suggestion
from seqdesign.spec.model import Model
from seqdesign.spec.numerals import bare
from seqdesign.spec.rules import EfficacyRule, Harm, HighEfficacy, NonEfficacy, Rule
from seqdesign.spec.values import (
    DISTINCT,
    Count,
    Duration,
    Fraction,
    Many,
    Name,
    Weeks,
    as_list,
    choice,
    is_off,
)

RULES = ("non_efficacy", "high_efficacy", "efficacy")
_TESTS = {  # of each estimand, the default first
    "cuminc": ("wald",),
    "cox": ("wald", "score"),
    "rate": ("exact", "wald"),
    "risk": ("wald",),
}


def _yes_or_no(value: Any) -> bool:
    if not (is_off(value) or value is True or bare(str(value)) in ("yes", "on", "true")):
        raise ValueError("must be true or false.")
    return not is_off(value)


Switch = Annotated[bool, BeforeValidator(_yes_or_no)]


class Cohort(Model):
    lag: Weeks = Field(0.0, description="Only events later than this follow-up time count.")
    missed_dose: Fraction | None = Field(
        None, description="Hold only the per-protocol cohort with this missed-dose probability."
    )
    stratum: Annotated[Many[Name], DISTINCT] = Field(
        (), description="Hold only this stratum, or these."
    )
    kind: Annotated[Many[Name], DISTINCT] = Field(
        (), description="Count only cases of this kind, or these. Another kind censors."
    )


class Monitoring(Model):
    stage1: Duration | None = Field(
        None, description="Follow-up time at which Stage 1 ends. Without it there is one stage."
    )
    estimand: Annotated[str, choice(*_TESTS, "combined")] = Field(
        "cuminc",
        description="`cuminc` (cumulative incidence, by Nelson-Aalen), `risk` (by Kaplan-Meier), "
        "`cox`, `rate` (events over person-time), or `combined`: `cuminc`, and for non-efficacy "
        "`cox` too. With efficacy looks or the score test the default is `cox`, and with the exact "
        "test `rate`.",
    )
    test: Annotated[
        Literal["wald", "score", "logrank", "exact"] | None,
        choice("wald", "score", "logrank", "exact"),
    ] = Field(
        None,
        description="For `cox`: `wald` (the default), or `score`, also called `logrank`. For "
        "`rate`: `exact` (the default) or `wald`.",
    )
    min_at_risk: Count | None = Field(
        None, description="`cuminc` and `risk` run only while both groups have so many at risk."
    )
    stratified: Switch = Field(False, description="Stratify the analysis by `trial.strata`.")
    pooled: Switch = Field(
        False, description="Monitor all active arms as one group, with one outcome."
    )
    bonferroni: Switch = Field(
        False, description="Divide the efficacy rule's error among the active arms."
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

    @model_validator(mode="before")
    @classmethod
    def _default_estimand(cls, data: Any) -> Any:
        """At an interim look cuminc rests on the few with long follow-up, and overspends."""
        if not isinstance(data, Mapping) or data.get("estimand") is not None:
            return data
        rule, test = data.get("efficacy"), bare(str(data.get("test")))
        looks = rule.get("looks") if isinstance(rule, Mapping) else getattr(rule, "looks", None)
        if test == "exact":
            return {**data, "estimand": "rate"}
        by_cox = test in ("score", "logrank") or not is_off(looks)
        return {**data, "estimand": "cox"} if by_cox else data

    @model_validator(mode="before")
    @classmethod
    def _default_futility_cohort(cls, data: Any) -> Any:
        """A bound on the efficacy test's z or p-value is for the cohort of that test."""
        if not isinstance(data, Mapping):
            return data
        futility, efficacy = data.get("non_efficacy"), data.get("efficacy")
        if not (isinstance(futility, Mapping) and isinstance(efficacy, Mapping)):
            return data
        on_its_test = not (is_off(futility.get("z_below")) and is_off(futility.get("p_above")))
        if on_its_test and futility.get("cohorts") is None and efficacy.get("cohorts") is not None:
            first = list(as_list(efficacy["cohorts"]))[:1]
            return {**data, "non_efficacy": {**futility, "cohorts": first}}
        return data

    def _check_cohorts(self) -> Iterator[Fault]:
        if self.cohorts.get("all", Cohort()) != Cohort():
            yield clash("cohorts.all", self.cohorts["all"], "is built in. Choose another name.")
        for name, cohort in self.cohorts.items():
            if self.stage1 and cohort.lag >= self.stage1:
                advice = f"must be before the end of stage1 ({self.stage1:g} weeks)."
                yield clash(f"cohorts.{name}.lag", cohort.lag, advice)

    def _check_cohort_names(self) -> Iterator[Fault]:
        for key, name in self.cohorts_used():
            yield from self.unknown_cohort(key, name)

    def _check_test(self) -> Iterator[Fault]:
        if "estimand" in self.model_fields_set and self.main_test not in _TESTS[self.main_estimand]:
            suited = next(name for name, tests in _TESTS.items() if self.main_test in tests)
            advice = f"is not a test of {self.estimand}. Set estimand: {suited}, or remove it."
            yield clash("test", self.test, advice)
        elif self.stratified and self.test == "exact":
            yield clash("test", self.test, "cannot be stratified. Use wald.")

    def _check_exact_events(self) -> Iterator[Fault]:
        for name, rule in self.rules.items():
            counts = rule.looks.counts if rule.looks and self.on_counts(rule) else ()
            if counts and counts[-1] > limits.EXACT_EVENTS:
                advice = f"is above the limit of {limits.EXACT_EVENTS:,} events for a case split."
                yield clash(f"{name}.looks.events", counts, advice)

    def _check_bonferroni(self) -> Iterator[Fault]:
        if self.bonferroni and self.efficacy and self.efficacy.case_split:
            advice = "cannot divide a given case_split. Use spending with test: exact."
            yield clash("bonferroni", True, advice)

    def _check_futility(self) -> Iterator[Fault]:
        """Some of its boundaries are worked out from the efficacy rule's."""
        rule, efficacy = self.non_efficacy, self.efficacy
        if rule and rule.boundary in ("z_below", "p_above") and efficacy is None:
            advice = "is on the efficacy test, and there is none. Add monitoring.efficacy."
            yield clash(f"non_efficacy.{rule.boundary}", None, advice)
        if not rule or rule.boundary not in ("spending", "conditional_power", "predictive_power"):
            return
        key, looks = f"non_efficacy.{rule.boundary}", efficacy.looks if efficacy else None
        if efficacy is None:
            yield clash(key, None, "needs an efficacy rule. Add monitoring.efficacy.")
        elif looks and self.cohort(looks.counted_in) != self.cohort(rule.looks.counted_in):
            advice = f"must count the events that the efficacy looks do. Write {looks.counted_in}."
            yield clash("non_efficacy.looks.counted_in", rule.looks.counted_in, advice)
        elif rule.conditional_power:
            if not self.planned_events:
                advice = "is missing. Add the events expected at the last efficacy test."
                yield clash(f"{key}.planned_events", None, advice)
        elif not (looks and looks.fixed):
            advice = "needs efficacy looks at given counts. Add efficacy.looks: {events: [...]}."
            yield clash(key, None, advice)
        elif rule.spending and rule.looks.fixed and rule.looks.fixed[-1] > looks.fixed[-1]:
            advice = f"must end by the last efficacy look ({looks.fixed[-1]} events)."
            yield clash("non_efficacy.looks.events", rule.looks.events, advice)
        elif rule.spending and self.on_counts(rule) and rule.spending.ve is None:
            yield clash(f"{key}.ve", None, "is missing. Add the VE at which beta is spent.")

    def cohorts_used(self) -> Iterator[tuple[str, str]]:
        """Each key that names a cohort, with the name. A rule that is faulty is passed over."""
        yield "harm.counted_in", getattr(getattr(self, "harm", None), "counted_in", "all")
        for key in RULES:
            rule = getattr(self, key, None)
            yield from ((f"{key}.cohorts", name) for name in getattr(rule, "cohorts", ()))
            yield from ((f"{key}.also.cohort", also.cohort) for also in getattr(rule, "also", ()))
            counted_in = getattr(getattr(rule, "looks", None), "counted_in", "all")
            yield f"{key}.looks.counted_in", counted_in

    def unknown_cohort(self, key: str, name: str) -> Iterator[Fault]:
        if name != "all" and name not in self.cohorts:
            guess = suggestion(name, ["all", *self.cohorts])
            yield clash(key, name, f"is not defined under monitoring.cohorts. {guess}")

    def cohort(self, name: str) -> Cohort:
        return self.cohorts.get(name) or Cohort()

    def horizon(self, rule: str = "efficacy") -> float:
        """The follow-up time through which a rule counts. Only high efficacy sees Stage 2."""
        return math.inf if rule == "high_efficacy" else self.stage1 or math.inf

    def comparisons(self, n_active: int) -> list[tuple[int, ...]]:
        """The groups of active arms that are each monitored against the control."""
        arms = tuple(range(1, n_active + 1))
        return [arms] if self.pooled else [(arm,) for arm in arms]

    def on_counts(self, rule: Rule) -> bool:
        """Whether a rule is decided by how the counted events split between the arms."""
        if rule.boundary == "spending":
            return self.main_test == "exact"
        return rule.boundary in ("case_split", "posterior", "sprt", "predictive_power")

    @property
    def rules(self) -> dict[str, Rule]:
        return {name: rule for name in RULES if (rule := getattr(self, name))}

    @property
    def main_estimand(self) -> str:
        return "cuminc" if self.estimand == "combined" else self.estimand

    @property
    def main_test(self) -> str:
        default = "wald" if self.stratified else _TESTS[self.main_estimand][0]
        return "score" if self.test == "logrank" else self.test or default

    @property
    def group_sequential(self) -> bool:
        """Whether efficacy is tested at looks, as opposed to once at the end of Stage 1."""
        return bool(self.efficacy and self.efficacy.looks)

    @property
    def planned_events(self) -> int | None:
        """The events at the last efficacy test, as far as the plan says."""
        rule, futility = self.efficacy, self.non_efficacy
        if rule and rule.looks and rule.looks.counts and not rule.looks.control_events:
            return rule.looks.counts[-1]
        own = futility and futility.conditional_power and futility.conditional_power.planned_events
        return own or (rule.spending.planned_events if rule and rule.spending else None)
