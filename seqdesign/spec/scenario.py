"""One point of a study's grid."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, WrapSerializer, model_validator

from seqdesign.spec import limits
from seqdesign.spec.adaptive import Adaptive
from seqdesign.spec.analyses import Analyses
from seqdesign.spec.display import Summarized, brief, in_a_row
from seqdesign.spec.faults import Fault, clash, suggestion
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.open_ended import as_given, bounded, endless
from seqdesign.spec.replication import Replication
from seqdesign.spec.trial import Trial
from seqdesign.timescale import TOLERANCE


class _Shown(Summarized, Replication):
    def _heading(self) -> str:
        return f"{type(self).__name__}: n_trials {self.n_trials}, seed {self.seed}"


class AdaptiveScenario(_Shown):
    """A scenario for the milestone engine."""

    adaptive: Adaptive = Field(description="Instead of `trial`, `monitoring` and `analyses`.")

    def _summary(self) -> tuple[str, dict[str, str]]:
        given = self.adaptive
        arguments = ", ".join(f"{name}={brief(value)}" for name, value in given.arguments.items())
        return self._heading(), {
            "design": f"{given.function} in {given.file}",
            "arguments": arguments,
        }


class Scenario(_Shown):
    """A validated design: ``trial``, ``monitoring``, ``analyses``, ``seed`` and ``n_trials``."""

    trial: Annotated[Trial, WrapSerializer(as_given)] = Field(description="What is simulated.")
    monitoring: Monitoring = Field(
        default_factory=Monitoring, description="When an arm stops. A rule left out is off."
    )
    analyses: Analyses = Field(default_factory=Analyses, description="What else is reported.")

    @model_validator(mode="after")
    def _bound_follow_up(self) -> Self:
        self.__dict__["trial"] = bounded(self.trial, self.monitoring, self.analyses.event_timing)
        return self

    def _summary(self) -> tuple[str, dict[str, str]]:
        trial = self.trial
        rules = ["harm"] * bool(self.monitoring.harm) + list(self.monitoring.rules)
        return self._heading(), {
            "sizes": f"{trial.control_size} in the control, and {in_a_row(trial.sizes[1:])}",
            **({"ratio": in_a_row(trial.ratio)} if trial.ratio else {"ve": in_a_row(trial.ve)}),
            "incidence": "by stratum" if trial.incidence is None else brief(trial.incidence),
            "enrollment": f"{brief(trial.enrollment.duration)} weeks",
            "follow_up": "to the end" if trial.open_ended else f"{brief(trial.follow_up)} weeks",
            "monitoring": in_a_row(rules) or "none",
            "analyses": in_a_row(name for name, value in self.analyses if value),
        }

    def _check_end(self) -> Iterator[Fault]:
        return endless(self.trial, self.monitoring)

    def _check_stage1(self) -> Iterator[Fault]:
        stage1, follow_up = self.monitoring.stage1, self.trial.follow_up
        if stage1 and stage1 > follow_up + TOLERANCE:
            advice = (
                f"is longer than trial.follow_up ({follow_up:g} weeks). "
                "Shorten Stage 1 or lengthen follow-up."
            )
            yield clash("monitoring.stage1", stage1, advice)

    def _check_cohorts(self) -> Iterator[Fault]:
        offered = self.trial.per_protocol.missed_dose if self.trial.per_protocol else ()
        for name, cohort in self.monitoring.cohorts.items():
            key = f"monitoring.cohorts.{name}"
            if cohort.missed_dose is not None and cohort.missed_dose not in offered:
                advice = "is not simulated. Add it to trial.per_protocol.missed_dose."
                yield clash(f"{key}.missed_dose", cohort.missed_dose, advice)
            for part, section in (("stratum", "strata"), ("kind", "case_kinds")):
                known = getattr(self.trial, section) or ()
                for asked in (each for each in getattr(cohort, part) if each not in known):
                    cure = suggestion(asked, known) if known else "Add it there."
                    yield clash(f"{key}.{part}", asked, f"is not in trial.{section}. {cure}")
            if not self.monitoring.stage1 and cohort.lag >= self.trial.follow_up:
                yield clash(f"{key}.lag", cohort.lag, "must be before the end of trial.follow_up.")

    def _check_per_protocol(self) -> Iterator[Fault]:
        if not self.analyses.per_protocol:
            return
        if not self.trial.per_protocol:
            advice = "needs cohorts. Add trial.per_protocol: {cutoff: ..., missed_dose: [...]}."
            yield clash("analyses.per_protocol", None, advice)
        elif self.monitoring.stage1 and self.trial.per_protocol.cutoff >= self.monitoring.stage1:
            advice = "must be before the end of monitoring.stage1 for per-protocol power."
            yield clash("trial.per_protocol.cutoff", self.trial.per_protocol.cutoff, advice)

    def _check_analysed_cohorts(self) -> Iterator[Fault]:
        for key, name in self.analyses.cohorts_used():
            yield from self.monitoring.unknown_cohort(f"analyses.{key}", name)

    def _check_number_of_looks(self) -> Iterator[Fault]:
        trial = self.trial
        span = min(trial.ends_at, trial.enrollment.duration + trial.follow_up, limits.RUNNING_LOOKS)
        for name, rule in self.monitoring.rules.items():
            step = rule.looks.every_weeks if rule.looks else None
            if step and span / step > limits.RUNNING_LOOKS:
                advice = (
                    f"makes more than the limit of {limits.RUNNING_LOOKS:,} looks. Is the unit "
                    "right? To look as often as can be, use every_events: 1."
                )
                yield clash(f"monitoring.{name}.looks.every_weeks", step, advice)
