"""``monitorTrial`` and ``censTrial``."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.compat import rfiles
from seqdesign.compat.arguments import (
    confidence,
    is_na,
    named_as_in_r,
    option,
    require,
    scalar,
    stages,
    vector,
)
from seqdesign.compat.arm_results import arm_results, for_r
from seqdesign.compat.frames import simulated_trials, to_frames
from seqdesign.compat.versions import of_version_1_2
from seqdesign.inference.intervals import critical_z
from seqdesign.monitoring import outcomes as outcome
from seqdesign.monitoring.censoring import close, closing_times
from seqdesign.monitoring.engine import monitor
from seqdesign.spec.analyses import Power
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Table

_R_NAMES = {
    "cohorts": "lagTime",
    "harm": "harmMonitorRange",
    "harm.alpha": "harmMonitorAlpha",
    "harm.level": "alphaPerTest",
    "non_efficacy.looks": "nonEffStartParams",
    "non_efficacy.looks.every": "nonEffInterval",
    "non_efficacy.lower_ve": "lowerVEnoneff",
    "non_efficacy.upper_ve": "upperVEnoneff",
    "high_efficacy": "highVE",
    "efficacy": "stage1VE",
    "null_ve": "lowerVEuncPower",
}
# For each start method: the parameters that it needs, and those that it may also take.
_START_PARAMETERS = {
    "FKG": ((), ("upperVEnoneff", "alphaNoneff")),
    "fixed": (("N1",), ()),
    "?": (("minCnt",), ("maxCnt", "lagTimes", "lagMinCnts")),
    "old": (("minCnt", "minPct", "week1", "minCnt2", "week2"), ()),
}
_OUTCOMES = (
    outcome.HARM,
    outcome.NON_EFFICACY_INTERIM,
    outcome.NON_EFFICACY_FINAL,
    outcome.EFFICACY,
    outcome.HIGH_EFFICACY,
)


@of_version_1_2
def monitorTrial(
    dataFile: Any,
    stage1: float,
    stage2: float,
    harmMonitorRange: Any,
    harmMonitorAlpha: float = 0.05,
    alphaPerTest: float | None = None,
    nonEffStartMethod: str = "FKG",
    nonEffStartParams: Mapping[str, Any] | None = None,
    nonEffInterval: float | None = None,
    nonEffIntervalUnit: str = "counts",
    lowerVEnoneff: float | None = None,
    upperVEnoneff: float | None = None,
    highVE: float | None = None,
    stage1VE: float | None = None,
    lowerVEuncPower: Any = None,
    alphaNoneff: float | None = None,
    alphaHigh: float | None = None,
    alphaStage1: float | None = None,
    alphaUncPower: float | None = None,
    estimand: str = "combined",
    laggedMonitoring: bool = False,
    lagTime: float | None = None,
    saveFile: str | None = None,
    saveDir: rfiles.Folder | None = None,
    verbose: bool = True,
) -> list[list[dict[str, Any]]]:
    """Monitor simulated trials. Returns, for each trial, a dict for each active arm.

    With ``saveDir``, ``dataFile`` names a file there, and the result is also saved, as ``out``.
    """
    require(
        "monitorTrial",
        nonEffInterval=nonEffInterval,
        upperVEnoneff=upperVEnoneff,
        highVE=highVE,
        stage1VE=stage1VE,
        alphaNoneff=alphaNoneff,
        alphaHigh=alphaHigh,
        alphaStage1=alphaStage1,
        **({"lagTime": lagTime} if laggedMonitoring else {}),
        **({} if lowerVEuncPower is None else {"alphaUncPower": alphaUncPower}),
    )
    stage1, stage2 = stages(stage1, stage2)
    unit = option("nonEffIntervalUnit", nonEffIntervalUnit, ("counts", "time"))
    looks = _start(nonEffStartMethod, nonEffStartParams or {}, upperVEnoneff, alphaNoneff)
    looks["every_events" if unit == "counts" else "every_weeks"] = nonEffInterval
    needs_end = isinstance(looks["start"], dict) and alphaPerTest is None
    harm = {**_harm_range(harmMonitorRange, needs_end), "alpha": harmMonitorAlpha}
    with named_as_in_r(_R_NAMES):
        plan = Monitoring.parse(
            {
                "stage1": stage1,
                "estimand": option("estimand", estimand, ("combined", "cox", "cuminc")),
                "cohorts": {"lagged": {"lag": lagTime}} if laggedMonitoring else {},
                "harm": {**harm, "level": alphaPerTest},
                "non_efficacy": {
                    "looks": looks,
                    "cohorts": ["all", "lagged"] if laggedMonitoring else ["all"],
                    "upper_ve": upperVEnoneff,
                    "lower_ve": lowerVEnoneff,
                    "confidence": confidence("alphaNoneff", alphaNoneff),
                },
                "high_efficacy": {"ve": highVE, "confidence": confidence("alphaHigh", alphaHigh)},
                "efficacy": {"ve": stage1VE, "confidence": confidence("alphaStage1", alphaStage1)},
            }
        )
        power = None
        if lowerVEuncPower is not None:
            level = confidence("alphaUncPower", alphaUncPower)
            power = Power.parse({"null_ve": lowerVEuncPower, "confidence": level})

    trials, _ = simulated_trials(rfiles.given("dataFile", dataFile, saveDir, "trialObj"), stage2)
    results = arm_results(trials, monitor(trials, plan), plan, power)
    if verbose:
        _summarize(results, power)
    if saveDir is not None:
        default = rfiles.derived_name(dataFile, "simTrial", "monitorTrial", f"_{plan.estimand}")
        rfiles.save(saveDir, saveFile or default, "out", for_r(results, power), verbose)
    return results


def _harm_range(given: Any, needs_end: bool) -> dict[str, Any]:
    """The end may be NA where the first non-efficacy look, or ``alphaPerTest``, replaces it."""
    ends = [np.nan if is_na(end) else end for end in np.asarray(given, object).ravel()]
    first, last = vector("harmMonitorRange", ends, 2)
    if np.isnan(last) and needs_end:
        raise ValueError(
            f"harmMonitorRange = {given!r}: may end in NA only with alphaPerTest, or with "
            'nonEffStartMethod "FKG" or "fixed". Give the event by which the alpha is spent.'
        )
    return {"first_event": first, "spend_by_event": first if np.isnan(last) else last}


def _fkg_ve(given: Mapping[str, Any], upper_ve: Any, alpha: Any) -> Any:
    """The VE whose start at the rule's alpha is the start that the parameters ask for.

    The count depends on the two only through z / log(1 - VE).
    """
    if "alphaNoneff" not in given:
        return given.get("upperVEnoneff")
    ve = scalar("upperVEnoneff", given.get("upperVEnoneff", upper_ve))
    rule, start = (
        float(critical_z(one_sided(confidence("alphaNoneff", level))))
        for level in (alpha, given["alphaNoneff"])
    )
    return 1 - (1 - ve) ** (rule / start) if rule != start and 0 < ve < 1 else ve


def _start(method: str, given: Mapping[str, Any], upper_ve: Any, alpha: Any) -> dict[str, Any]:
    method = option("nonEffStartMethod", method, tuple(_START_PARAMETERS))
    needed, optional = _START_PARAMETERS[method]
    given = {name: value for name, value in given.items() if not is_na(value)}
    if not set(needed) <= set(given) <= {*needed, *optional}:
        raise ValueError(
            f"nonEffStartParams has {', '.join(given) or 'nothing'}, but method {method!r} needs "
            f"{', '.join(needed) or 'nothing'}"
            + (f" and takes {', '.join(optional)}." if optional else ".")
        )
    if method == "FKG":
        return {"start": "fkg", "fkg_ve": _fkg_ve(given, upper_ve, alpha)}
    if method == "fixed":
        return {"start": given["N1"]}
    start = {"min_events": given["minCnt"]}
    if method == "old":
        start["late_share"] = {"after": given["week1"], "at_least": given["minPct"]}
        start["late_events"] = {"after": given["week2"], "at_least": given["minCnt2"]}
    else:
        weeks = vector("lagTimes", given.get("lagTimes", ()))
        counts = vector("lagMinCnts", given.get("lagMinCnts", ()), len(weeks))
        start["late_events"] = [
            {"after": w, "at_least": n} for w, n in zip(weeks, counts, strict=True)
        ]
        start["max_events"] = None if given.get("maxCnt") == np.inf else given.get("maxCnt")
    return {"start": start}


def _summarize(results: list[list[dict[str, Any]]], power: Power | None) -> None:
    for arm, ends in enumerate(zip(*results, strict=True), start=1):
        counts = Counter(end["boundHit"] for end in ends)
        shares = ", ".join(f"{name} {counts[name] / len(ends):.3f}" for name in _OUTCOMES)
        print(f"Arm {arm}, share of {len(ends):,} trials: {shares}")
        for position, null_ve in enumerate(power.null_ve if power else ()):
            share = np.mean([end["altDetected"][position] for end in ends])
            print(f"  Unconditional power for VE > {null_ve:g}: {share:.3f}")


@of_version_1_2
def censTrial(
    dataFile: Any,
    monitorFile: Any,
    stage1: float,
    stage2: float,
    saveFile: str | None = None,
    saveDir: rfiles.Folder | None = None,
    verbose: bool = True,
) -> list[pd.DataFrame]:
    """Censor simulated trials to their blinded follow-up. Returns a DataFrame for each.

    With ``saveDir``, the first two arguments name files there, and the result is also saved, as
    ``trialListCensor``.
    """
    stage1, stage2 = stages(stage1, stage2)
    data = rfiles.given("dataFile", dataFile, saveDir, "trialObj")
    trials, cohorts = simulated_trials(data, stage2)
    monitored = rfiles.given("monitorFile", monitorFile, saveDir, "out")
    stops = _stops(monitored, len(trials), len(trials.layout.active_arms))
    frames = to_frames(close(trials, closing_times(trials, stops, stage1), stage1), cohorts)
    if verbose:
        print(f"Censored {len(frames):,} trials.")
    if saveDir is not None:
        default = rfiles.derived_name(monitorFile, "monitorTrial", "trialDataCens")
        rfiles.save(saveDir, saveFile or default, "trialListCensor", frames, verbose)
    return frames


def _stops(monitored: Any, n_trials: int, n_active: int) -> Table:
    wrong = ValueError(
        f"monitorFile must be monitorTrial's result for these data: {n_trials} trial(s) of "
        f"{n_active} active arm(s), each with a boundHit ({', '.join(_OUTCOMES)}) and a stopTime."
    )
    if not isinstance(monitored, Sequence) or len(monitored) != n_trials:
        raise wrong
    try:
        if any(len(arms) != n_active for arms in monitored):
            raise wrong
        ends = [end for arms in monitored for end in arms]
        names = np.array([np.asarray(end["boundHit"]).item() for end in ends])
        times = np.array([scalar("stopTime", end["stopTime"]) for end in ends])
    except (KeyError, TypeError, IndexError):
        raise wrong from None
    if not (np.isin(names, _OUTCOMES) & np.isfinite(times)).all():
        raise wrong
    return Table(outcome=names, time=times)
