"""Answer an argument of another seqDesign version with the study-file key that does its job."""

import difflib
import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

_START = "monitoring.non_efficacy.looks.start"
_PARAMS = 'in nonEffStartParams, with nonEffStartMethod="{}"'
_OLD, _COUNTS = _PARAMS.format("old"), _PARAMS.format("?")
_COHORT = "monitoring.cohorts"

# From the help pages of 1.0.1, 1.1 and the version after 1.2: each argument's study-file key, and
# how to say it in 1.2 where that can be done.
_ELSEWHERE: dict[str, dict[str, tuple[str, str]]] = {
    "simTrial": {
        "veByPeriod": ("trial.ve_profile: {kind: steps, change_at: [...], multipliers: [...]}", ""),
    },
    "monitorTrial": {
        "minCnt": (f"{_START}.min_events", _OLD),
        "minPct": (f"{_START}.late_share.at_least", _OLD),
        "week1": (f"{_START}.late_share.after", _OLD),
        "minCnt2": (f"{_START}.late_events.at_least", _OLD),
        "week2": (f"{_START}.late_events.after", _OLD),
        "maxCnt": (f"{_START}.max_events", _COUNTS),
        "lagTimes": (f"{_START}.late_events.after", _COUNTS),
        "lagMinCnts": (f"{_START}.late_events.at_least", _COUNTS),
        "N1": (_START, _PARAMS.format("fixed")),
        "nullVE": ("monitoring.efficacy.ve", "as stage1VE, lowerVEnoneff and lowerVEuncPower"),
        "altVE": ("monitoring.non_efficacy.upper_ve", "as upperVEnoneff"),
        "alpha": (
            "monitoring.efficacy.confidence, and the same in each other rule",
            "as alphaNoneff, alphaHigh, alphaStage1 and alphaUncPower",
        ),
        "post6moMonitor": ("monitoring.non_efficacy.cohorts", "as laggedMonitoring"),
        "VEcutoffWeek": (f"{_COHORT}, with a lag", "as lagTime"),
        "effCohort": (f"monitoring.efficacy, with looks, levels, ve and {_COHORT}", ""),
        "nonEffCohorts": (f"monitoring.non_efficacy, with looks, upper_ve and {_COHORT}", ""),
        "stage1Eff": (
            f"monitoring.efficacy, with ve, confidence and {_COHORT}",
            "as stage1VE and alphaStage1",
        ),
    },
}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _refusal(function: str, name: str) -> str:
    return f"{name} is not an argument of {function} in seqDesign 1.2."


def answer(function: str, name: str) -> str:
    key, here = _ELSEWHERE[function][name]
    also = f" Here, give it {here}." if here else ""
    return f"{_refusal(function, name)}{also} In a study file, use {key}."


def of_version_1_2(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Explain every argument that the function does not take, before any that it lacks."""
    own, others = inspect.signature(function).parameters, _ELSEWHERE.get(function.__name__, {})
    folded = {name.lower(): name for name in own}

    def explain(name: str) -> str:
        if name in others:
            return answer(function.__name__, name)
        near = difflib.get_close_matches(name.lower(), folded, n=1)
        cure = f"Did you mean {folded[near[0]]}?" if near else f"It takes {', '.join(own)}."
        return f"{_refusal(function.__name__, name)} {cure}"

    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if unknown := [name for name in kwargs if name not in own]:
            raise TypeError("\n".join(map(explain, unknown)))
        return function(*args, **kwargs)

    return checked
