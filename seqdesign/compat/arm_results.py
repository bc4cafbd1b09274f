"""The engine's outcomes, as the fields that ``monitorTrial`` gives for each arm."""

from typing import Any

import numpy as np
import pandas as pd

from seqdesign.characteristics.power import unconditional_power
from seqdesign.compat import rfiles
from seqdesign.inference.estimates import Method, estimate
from seqdesign.monitoring import outcomes as outcome
from seqdesign.monitoring.outcomes import Outcomes
from seqdesign.spec.analyses import Power
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials

_LOOK_COLUMNS = {
    "rule": "rule",
    "look": "test",
    "time": "testTimes",
    "cohort": "cohort",
    "estimand": "estimand",
    "control_events": "nPlac",
    "arm_events": "nVacc",
    "ve": "VE",
    "lower": "VE_loCI",
    "upper": "VE_upCI",
    "met": "stopCrit",
}


def arm_results(
    trials: Trials, outcomes: Outcomes, plan: Monitoring, power: Power | None
) -> list[list[dict[str, Any]]]:
    interim = outcomes.estimates.take(outcomes.estimates["rule"] != "efficacy")
    by_arm = [
        _one_arm(trials, arm, outcomes.arms.take(outcomes.arms["arm"] == arm), interim, plan, power)
        for arm in trials.layout.active_arms
    ]
    return [list(arms) for arms in zip(*by_arm, strict=True)]


def _one_arm(
    trials: Trials, arm: int, ends: Table, interim: Table, plan: Monitoring, power: Power | None
) -> list[dict[str, Any]]:
    assert plan.efficacy and plan.stage1
    high, stop = ends["outcome"] == outcome.HIGH_EFFICACY, ends["time"]
    in_stage2 = np.isin(ends["outcome"], outcome.ANY_EFFICACY)
    at_stop = estimate(trials, [arm], time=stop, horizon=np.where(in_stage2, np.inf, plan.stage1))
    in_all = estimate(trials, [arm], horizon=np.where(high, np.inf, plan.stage1))
    split = np.column_stack([in_all["control_events"], in_all["arm_events"]]).astype(np.int32)
    level = one_sided(plan.efficacy.confidence)
    cox = estimate(trials, [arm], time=stop, horizon=plan.stage1, method=Method("cox"), level=level)
    ratios = 1 - np.column_stack([cox["upper"], cox["lower"]])
    has_ratio = ~np.isnan(cox["log_ratio"]) & (plan.estimand != "cuminc")
    detected = None
    if power:
        detected = (
            unconditional_power(ends, plan, power, trials)["success"].reshape(-1, len(stop)).T
        )

    interim = interim.take(interim["arm"] == arm).sorted_by("trial", "time")
    looks = pd.DataFrame({new: interim[old] for old, new in _LOOK_COLUMNS.items()})
    looks.insert(5, "infectTotal", looks["nPlac"] + looks["nVacc"])
    rows = np.searchsorted(interim["trial"], np.arange(len(trials) + 1))
    return [
        {
            "boundHit": str(ends["outcome"][i]),
            "stopTime": float(stop[i]),
            "stopInfectCnt": int(at_stop["control_events"][i] + at_stop["arm_events"][i]),
            "summObj": looks.iloc[rows[i] : rows[i + 1]].reset_index(drop=True),
            "finalHRci": ratios[i] if has_ratio[i] else None,
            "firstNonEffCnt": (
                None
                if ends["outcome"][i] == outcome.HARM
                else int(ends["first_look_events"][i]) or None
            ),
            "totInfectCnt": int(split[i].sum()),
            "totInfectSplit": split[i],
            "lastExitTime": float(ends["last_exit"][i]),
            "stopVE": float(ends["ve"][i]),
            "stopVE_CI": np.array([ends["lower"][i], ends["upper"][i]]),
            "altDetected": None if detected is None else detected[i],
            "VE_estimand": plan.main_estimand,
            "stage1complete": bool(stop[i] >= ends["stage1_end"][i] - TOLERANCE),
        }
        for i in range(len(trials))
    ]


def for_r(results: list[list[dict[str, Any]]], power: Power | None) -> list[list[dict[str, Any]]]:
    """With R's names and classes attached."""

    def dressed(arm: int, fields: dict[str, Any]) -> dict[str, Any]:
        table = {"dim": np.array([2]), "dimnames": [np.array(["0", str(arm)])], "class": "table"}
        changes = {"totInfectSplit": rfiles.WithAttributes(fields["totInfectSplit"], table)}
        if power:
            nulls = [rfiles.r_number(null) for null in power.null_ve]
            changes["altDetected"] = rfiles.named(fields["altDetected"], nulls)
        return fields | changes

    return [[dressed(arm, fields) for arm, fields in enumerate(arms, 1)] for arms in results]
