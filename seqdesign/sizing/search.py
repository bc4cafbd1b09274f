"""The smallest trial with a given power: calculated where that is safe, and else simulated."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

from seqdesign.audit.overspending import in_words as error_in_words
from seqdesign.characteristics.montecarlo import Summary
from seqdesign.inference.approximations import events_for_power
from seqdesign.planning.chances import reliable_chances
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.errors import Error, FalseEfficacy
from seqdesign.planning.sampling import simulated_success
from seqdesign.sizing import hypothesis
from seqdesign.sizing.answer import SampleSize
from seqdesign.sizing.calculation import Calculation
from seqdesign.sizing.curves import Calculated, Curve, Simulated, agrees
from seqdesign.sizing.evaluation import Evaluation, evaluate
from seqdesign.sizing.question import PowerQuestion, Progress, alone
from seqdesign.sizing.scaling import EventTarget, scale_of
from seqdesign.sizing.schoenfeld import Schoenfeld, events_needed
from seqdesign.spec.faults import Caution
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.wording import chance, percent, rate_of

_MOST_HARMED = 0.002  # of the trials; the calculation leaves harm stops out


def sample_size(
    scenario: Scenario,
    ve: float | Sequence[float] | None = None,
    power: float = 0.9,
    *,
    ratio: float | Sequence[float] | None = None,
    arm: int = 1,
    n_trials: int = 4000,
    seed: int | None = None,
    progress: Progress = None,
) -> SampleSize:
    """The smallest trial with this chance of efficacy under the whole monitoring plan.

    The allocation ratio and the enrollment period are kept. If efficacy is tested at event counts,
    the participants and the information fractions are kept, and the event target is found.

    Parameters
    ----------
    scenario
        One of a study's ``scenarios``.
    ve, ratio
        The true VE, or ratio to the control, of every active arm or of each. By default, the
        scenario's.
    power
        The power wanted.
    arm
        The active arm whose power counts.
    n_trials
        Trials for each size simulated. Four times as many halve the Monte Carlo range.
    seed
        By default, the scenario's.
    progress
        Called with a line of text for each size simulated; ``print`` will do.

    Warns
    -----
    Caution
        For each thing that is likely to mislead in the design at the size found.
    """
    asked, scenario = PowerQuestion.about(
        scenario, ve=ve, ratio=ratio, power=power, arm=arm, n_trials=n_trials, seed=seed
    )
    answer = _Search(scenario, asked, progress).answer()
    for caution in answer.cautions:
        warnings.warn(caution, Caution, stacklevel=2)
    return answer


class _Search:
    def __init__(self, scenario: Scenario, asked: PowerQuestion, progress: Progress) -> None:
        self.asked, self.arm, self.progress = asked, asked.arm, progress or (lambda _: None)
        self.course = ExpectedCourse(hypothesis.tested(scenario), asked.arm)
        self.rule, self.scale = self.course.comparison.efficacy, scale_of(scenario)
        self.evaluations: dict[int, Evaluation] = {}
        self.simulated = Simulated(self.scale, asked.power, self._simulate)
        self.notes: list[str] = []

    def answer(self) -> SampleSize:
        if self.course.null_is_true:
            truth, null = hypothesis.truth(self.course, self.arm), rate_of(self.rule, self.rule.ve)
            side = "below the margin, which is" if self.rule.margin else "above the null value,"
            self.notes.append(f"The truth, {truth}, is not {side} {null}.")
            return self._result(self.simulated, self.scale.base)
        start = self._approximate_step()
        if not isinstance(self.scale, EventTarget):
            return self._by_simulation(self.simulated.smallest(start))

        calculation = Calculation(self.scale, self.arm, start)
        curve = Calculated(self.scale, self.asked.power, calculation.power)
        step = curve.smallest(start, calculation.reach)
        if step and (answer := self._by_calculation(calculation, curve, step)):
            return answer
        step = self.simulated.smallest(step or start)
        if step and calculation.is_saw_toothed:
            step = self.simulated.past_the_teeth(step, curve, calculation.reach)
        return self._by_simulation(step)

    def _approximate_step(self) -> int:
        """From the events that a single test needs, and the events that the design yields."""
        course, comparison = self.course, self.course.comparison
        if not course.estimand > self.rule.ve:  # there are no events to tell it from
            return self.scale.clipped(self.scale.given_step)
        needed = events_for_power(
            course.estimand, self.rule.ve, comparison.share, comparison.alpha, self.asked.power
        )
        return self._step_with(needed, course, self.scale.given_step)

    def _step_with(self, events: float, course: ExpectedCourse, step: int) -> int:
        """Give the size whose last test has these events, from a ``course`` at another ``step``."""
        share, looks = course.comparison.share, self.rule.looks
        if not isinstance(self.scale, EventTarget):
            events *= step / course.events(course.analysed, course.last_week)
        elif looks and looks.control_events:
            events *= (1 - share) / (1 - share * course.estimand)
        elif course.event_set(self.rule.counted) != course.event_set(course.analysed):
            events *= step / max(1, course.looks["efficacy"].analysed[-1])
        return self.scale.clipped(events)

    def _schoenfeld(self, found: int, calculation: Calculation | None) -> Schoenfeld | None:
        """Give Schoenfeld's events for the design near the size ``found``, and their real power."""
        course = ExpectedCourse(hypothesis.tested(self.scale.at(found)), self.arm)
        needed = events_needed(course, self.asked.power)
        if not all(map(math.isfinite, needed)):
            return None
        events, one_test = map(math.ceil, needed)
        step = self._step_with(events, course, found)
        if calculation and calculation.verified(step):
            power = calculation.power(step)
        else:
            power = self._confirm(self.scale.at(step)).power
        at_size = ExpectedCourse(hypothesis.tested(self.scale.at(step)), self.arm)
        reached = float(at_size.looks["efficacy"].reached[-1])
        return Schoenfeld(events, one_test, self.scale.size(step), power, reached)

    def _simulate(self, step: int) -> Summary:
        asked, scale = self.asked, self.scale
        found = self.evaluations[step] = evaluate(
            scale.at(step), self.arm, asked.seed, asked.shared
        )
        power = percent(found.power.estimate, 1)
        self.progress(f"Tried {scale.size(step):,} {scale.unit}: power {power}")
        return found.power

    def _confirm(self, scenario: Scenario) -> Evaluation:
        return evaluate(scenario, self.arm, self.asked.seed, self.asked.fresh)

    def _by_calculation(
        self, calculation: Calculation, curve: Curve, step: int
    ) -> SampleSize | None:
        scenario, power = self.scale.at(step), curve.at(step)
        if (verified := calculation.verified(step)) is None:
            return None
        self.progress(f"Calculated {step:,} events: power {percent(power, 1)}. Confirming it.")
        confirmed = self._confirm(scenario)
        if confirmed.harmed.estimate > _MOST_HARMED:
            return None
        if not agrees(confirmed.power, power):
            self.notes.append(
                f"The calculation gave {step:,} events, with {percent(power, 1)} power, but "
                f"simulation found {chance(*confirmed.power[:2])} there, so sizes were simulated."
            )
            return None
        drifted = verified.success
        if drifted < min(self.asked.power, power - 0.001):
            self.notes.append(
                "The calculation takes the numbers at risk to stay in the planned ratio. As they "
                f"drift from it in this trial, the power is about {percent(drifted, 1)}."
            )
        method = "exact" if verified.is_exact else "calculated"
        answer = self._found(curve, step, confirmed, method)
        return replace(answer, schoenfeld=self._schoenfeld(step, calculation))

    def _by_simulation(self, step: int | None) -> SampleSize:
        if step is None:
            best = max(sorted(self.evaluations), key=self.simulated.at)
            self.notes.append(self._why_capped(best))
            scenario = self.scale.at(best)
            cautions = tuple(alone(scenario).cautions())
            return replace(self._result(self.simulated, scenario), cautions=cautions)
        confirmed = self._confirm(self.scale.at(step))
        if confirmed.power.estimate + 1.96 * confirmed.power.mc_se < self.asked.power:
            self.notes.append(
                "The fresh trials fall short of the target. Take a size from the top of the "
                "range, or search again with more trials."
            )
        answer = self._found(self.simulated, step, confirmed, "simulated")
        return replace(answer, schoenfeld=self._schoenfeld(step, None))

    def _found(self, curve: Curve, step: int, confirmed: Evaluation, method: str) -> SampleSize:
        scenario = self.scale.at(step)
        self.notes += self._remarks(curve, step, confirmed)
        study, null = alone(scenario), hypothesis.under_the_null(scenario, self.arm)
        unbound = error = None
        if null:
            unbound = study.audit.error_of(null) if scenario.monitoring.efficacy else None
            error = self._type_one_error(scenario, null, calculate=method != "simulated")
        return replace(
            self._result(curve, scenario),
            size=self.scale.size(step),
            range=curve.range(step),
            scenario=scenario,
            power=confirmed.power,
            type_one_error=error,
            decision_time=confirmed.decision_time,
            duration=confirmed.duration,
            method=method,
            nonbinding_error=unbound,
            cautions=(*self._overspending(study, unbound, error), *study.cautions()),
        )

    def _type_one_error(self, scenario: Scenario, null: FalseEfficacy, calculate: bool) -> Summary:
        """Find it under the whole plan, stops for futility and harm included."""
        if calculate and null.calculated and (chances := reliable_chances(null.course)):
            return Summary(chances.success, 0.0, 0)
        asked = self.asked
        if scenario.monitoring.efficacy:
            return simulated_success(null.course, asked.seed, asked.fresh)
        at_null = scenario.model_copy(update={"trial": null.course.trial})
        return evaluate(at_null, 1, asked.seed, asked.fresh).power

    def _remarks(self, curve: Curve, step: int, confirmed: Evaluation) -> Iterator[str]:
        size, unit = self.scale.size, self.scale.unit
        if (first := min(filter(curve.is_enough, curve.tried))) < step:
            dip = min((s for s in curve.tried if first < s < step), key=curve.at)
            yield (
                f"Power is saw-toothed: {size(first):,} {unit} give {percent(curve.at(first), 1)}, "
                f"but {size(dip):,} give only {percent(curve.at(dip), 2)}. It stays at the target "
                f"from {size(step):,} on."
            )
        if step == self.scale.steps.start > 1:
            yield "These looks allow no smaller target. Start them sooner, or space them out."
        if confirmed.target_missed.estimate >= 0.01:
            yield f"{chance(*confirmed.target_missed[:2])} of trials never reach the last look."

    def _overspending(
        self, study: Study, unbound: Error | None, error: Summary | None
    ) -> Iterator[str]:
        """What the audit lets pass: a small exact excess, or one that only these trials show."""
        alpha, plan = self.course.comparison.alpha, self.scale.base.monitoring
        if study.audit.overspends():
            return
        if unbound and unbound.method == "exact" and unbound.chance > alpha * (1 + 1e-9):
            found, cure = error_in_words(unbound), "Make the boundary stricter"
        elif error and error.estimate > 1.15 * alpha and error.n_trials:
            if agrees(error, alpha):
                return
            found, cure = chance(*error[:2]), "Use estimand: rate with test: exact"
        else:
            return
        yield (
            f"{'monitoring.efficacy' if plan.efficacy else 'analyses.power'}: at this size the "
            f"type I error is {found}, above the stated {percent(alpha)}. {cure}, or state the "
            "error that is meant in alpha."
        )

    def _why_capped(self, step: int) -> str:
        best, last = self.evaluations[step], self.evaluations[max(self.evaluations)]
        found = f"The most found is {chance(*best.power[:2])}, at {self.scale.size(step):,}."
        if last.stopped_early.estimate > 1 - self.asked.power:
            return (
                f"{found} Even at the largest size tried, {chance(*last.stopped_early[:2])} of "
                "trials stop for harm or non-efficacy. Start those rules later, or loosen them."
            )
        if self.rule.min_ve is not None and self.course.estimand <= self.rule.min_ve + 0.01:
            return f"{found} The estimate must reach min_ve, and the truth is hardly above that."
        if self.rule.looks and self.rule.looks.whichever == "first":
            return f"{found} Too few events come by the looks' times. Enroll more, or look later."
        if self.rule.also:
            found += " Check that the criteria under `also` can be met. If they can:"
        return f"{found} The trial yields too few events. Enroll more people or follow them longer."

    def _result(self, curve: Curve, scenario: Scenario) -> SampleSize:
        return SampleSize(
            self.scale.unit,
            self.asked.power,
            self.rule.ve,
            curve.to_pandas("power"),
            " ".join(self.notes),
            hypothesis=hypothesis.in_words(scenario, self.arm),
            noun=alone(scenario).noun,
        )
