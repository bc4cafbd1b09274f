"""Estimates that tend to another VE than the true one, because events are tied at visits."""

from collections.abc import Iterator

from seqdesign.audit.note import Note
from seqdesign.monitoring.cohorts import final_estimand_of
from seqdesign.planning.course import ExpectedCourse
from seqdesign.wording import rate_of

_BIASED = 0.01  # a point of VE; or, where the arm raises the risk, a hundredth of the ratio


def of_scenario(course: ExpectedCourse, has_final_analyses: bool) -> Iterator[Note]:
    """``has_final_analyses`` says whether the arms are ranked, or analysed per protocol."""
    monitoring = course.monitoring
    if not course.trial.visits:
        return
    uses = {monitoring.main_estimand: "the estimate"}
    if has_final_analyses:
        uses.setdefault(
            final_estimand_of(monitoring), "the estimate of the ranking and per-protocol analyses"
        )
    for estimand, what in uses.items():
        if bias := _bias(course, estimand):
            true, limit = (
                rate_of(monitoring.efficacy, ve, 1)
                for ve in (course.true_ve(estimand), course.limiting_ve(estimand))
            )
            cure = "Have more visits."
            if not _bias(course, "risk"):
                cure = f"{_use_risk(course, estimand)}, or have more visits."
            text = (
                f"so many events are tied at each visit that {what} ({estimand}) tends to {limit}, "
                f"where the truth is {true}. {cure}"
            )
            yield Note("monitoring.estimand", text, "ties", bias)
            return


def _use_risk(course: ExpectedCourse, estimand: str) -> str:
    monitoring, risk = course.monitoring, course.true_ve("risk")
    text = "Use estimand: risk"
    if monitoring.main_test != "wald":
        text += " and remove the test"
    if abs(risk - course.true_ve(estimand)) > _BIASED:
        truth = rate_of(monitoring.efficacy, risk, 1)
        text += f" (that compares risks, for which the truth is {truth})"
    return text


def _bias(course: ExpectedCourse, estimand: str) -> float:
    """Give the bias, or 0 if it is too small to matter."""
    true = course.true_ve(estimand)
    bias = abs(course.limiting_ve(estimand) - true) / max(1.0, 1 - true)
    return bias if bias > _BIASED else 0.0
