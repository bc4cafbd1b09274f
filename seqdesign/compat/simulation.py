"""``simTrial`` and ``getBlockSize``."""

import math
import secrets
from typing import Any, cast

import numpy as np
import pandas as pd

from seqdesign.compat import rfiles
from seqdesign.compat.arguments import named_as_in_r, option, require, scalar, vector
from seqdesign.compat.frames import to_frames
from seqdesign.compat.versions import answer, of_version_1_2
from seqdesign.monitoring.events import Events
from seqdesign.simulation.generator import simulate
from seqdesign.spec.blocks import block_counts, smallest_block
from seqdesign.spec.trial import Trial
from seqdesign.timescale import YEAR

_R_NAMES = {
    "control_size": "N",
    "arm_size": "N",
    "ve": "aveVE",
    "ve_profile": "vePeriods",
    "enrollment.duration": "enrollPeriod",
    "enrollment.ramp": "enrollPartial",
    "enrollment.ramp_rate": "enrollPartialRelRate",
    "dropout": "dropoutRate",
    "incidence": "infecRate",
    "follow_up": "fuTime",
    "visits": "visitSchedule",
    "per_protocol.missed_dose": "missVaccProb",
    "per_protocol.cutoff": "VEcutoffWeek",
    "block_size": "blockSize",
    "n_trials": "nTrials",
}


@of_version_1_2
def getBlockSize(nvec: Any, range: Any = (0, math.inf)) -> int | None:
    """The smallest block within ``range`` that holds the arms in their ratio; None for R's NA."""
    sizes, (low, high) = vector("nvec", nvec), vector("range", range, 2)
    if not sizes or not all(size >= 1 and size.is_integer() for size in sizes):
        raise ValueError(f"nvec = {nvec!r}: must be whole numbers of participants, 1 or more.")
    block = smallest_block([int(size) for size in sizes], max(1, low))
    return block if block <= high else None


@of_version_1_2
def simTrial(
    N: Any,
    aveVE: Any,
    VEmodel: str = "half",
    vePeriods: Any = None,
    enrollPeriod: float | None = None,
    enrollPartial: float | None = None,
    enrollPartialRelRate: float | None = None,
    dropoutRate: float | None = None,
    infecRate: float | None = None,
    fuTime: float | None = None,
    visitSchedule: Any = None,
    missVaccProb: Any = None,
    VEcutoffWeek: float | None = None,
    nTrials: int | None = None,
    blockSize: int | None = None,
    stage1: float | None = None,
    saveFile: str | None = None,
    saveDir: rfiles.Folder | None = None,
    verbose: bool = True,
    randomSeed: int | None = None,
) -> dict[str, Any]:
    """Simulate trials. ``trialData`` in the result has a DataFrame for each.

    With ``saveDir`` the result is also saved, as ``trialObj``. Without ``randomSeed`` one is drawn,
    and returned in the result.
    """
    require(
        "simTrial",
        enrollPeriod=enrollPeriod,
        enrollPartial=enrollPartial,
        enrollPartialRelRate=enrollPartialRelRate,
        dropoutRate=dropoutRate,
        infecRate=infecRate,
        fuTime=fuTime,
        visitSchedule=visitSchedule,
        nTrials=nTrials,
        stage1=stage1,
    )
    sizes = vector("N", N)
    ve = vector("aveVE", aveVE, len(sizes))
    if len(sizes) < 2 or ve[0] != 0:
        raise ValueError(
            "N and aveVE must start with the control, whose VE is 0, and go on to arms."
        )
    if VEmodel and "manual".startswith(str(VEmodel).lower()):
        raise ValueError(
            f"VEmodel = {VEmodel!r} needs veByPeriod. {answer('simTrial', 'veByPeriod')}"
        )
    profile: dict[str, Any] = {"kind": option("VEmodel", VEmodel, ("half", "constant"))}
    if profile["kind"] == "half":
        require("simTrial", vePeriods=vePeriods)
        if len(vector("vePeriods", vePeriods)) == 2:
            raise ValueError(
                f"vePeriods = {vePeriods!r}: must have 3 values in seqDesign 1.2. For two levels, "
                "add fuTime + 1, or use trial.ve_profile in a study file."
            )
        profile["change_at"] = [week - 1 for week in vector("vePeriods", vePeriods, 3)[1:]]
    cohorts = (
        None if missVaccProb is None else {"cutoff": VEcutoffWeek, "missed_dose": missVaccProb}
    )
    seed = secrets.randbits(31) if randomSeed is None else int(scalar("randomSeed", randomSeed))
    enrollment = {
        "duration": enrollPeriod,
        "ramp": enrollPartial,
        "ramp_rate": enrollPartialRelRate,
    }
    with named_as_in_r(_R_NAMES):
        trial = Trial.parse(
            {
                "control_size": sizes[0],
                "arm_size": sizes[1:],
                "ve": ve[1:],
                "ve_profile": profile,
                "enrollment": enrollment,
                "dropout": dropoutRate,
                "incidence": infecRate,
                "follow_up": fuTime,
                "visits": vector("visitSchedule", visitSchedule),
                "per_protocol": cohorts,
                "block_size": blockSize,
            }
        )
        trials = simulate(trial, nTrials or 0, seed % 2**63)

    events, arms = Events.by_entry(trials), range(len(sizes))
    every, early = (
        np.column_stack([counted.of_arms(arm).totals for arm in arms]).astype(np.int32)
        for counted in (events, events.within(horizon=scalar("stage1", stage1)))
    )
    flags = [f"pp{k}" for k in range(1, len(trials.layout.missed_dose) + 1)]
    result = {
        "trialData": to_frames(trials, flags),
        "nTrials": len(trials),
        **_design(trial),
        "randomSeed": seed,
        "NinfStage1": list(early),
        "NinfStage2": list(every - early),
        "NinfAll": list(every),
    }
    if verbose:
        print(f"Simulated {len(trials):,} trials of {sum(trial.sizes):,} participants.")
    if saveDir is not None:
        shares = rfiles.named(result["trtAssgnProbs"], ["C1", *result["VEs"]])
        file = saveFile or _file_name(trial)
        rfiles.save(saveDir, file, "trialObj", {**result, "trtAssgnProbs": shares}, verbose)
    return result


def _design(trial: Trial) -> dict[str, Any]:
    """The design as seqDesign describes it, in whole weeks numbered from 1."""
    total, plan, profile = sum(trial.sizes), trial.enrollment, trial.ve_profiles[0]
    starts, rates = plan.periods(total)
    relative = np.array(rates) / rates[-1]
    schedule = {"start": np.array(starts) + 1, "end": [*starts[1:], np.nan]}
    ves = {f"T{arm}": ve * np.array(profile.factors) for arm, ve in enumerate(trial.ve, start=1)}
    periods = list(zip((0.0, *profile.change_at), (*profile.change_at, np.inf), strict=True))
    hazards = [
        (name, start + 1, end, 1 - ve)
        for name, values in ves.items()
        for (start, end), ve in zip(periods, values, strict=True)
    ]
    return {
        "N": total,
        "nArms": len(trial.sizes),
        "trtAssgnProbs": np.array(trial.sizes) / total,
        "blockSize": sum(block_counts(trial.sizes, trial.block_size)),
        "fuTime": trial.follow_up,
        "rates": {
            "enrollment": rates[-1],
            "dropout": cast(float, trial.dropout) / YEAR,
            "infection": cast(float, trial.incidence) / YEAR,
        },
        # The manual has the first of these two names, and seqDesign's files have the second.
        "enrollSchedule": pd.DataFrame(
            {**schedule, "relativeRates": relative, "relativeRate": relative}
        ),
        "VEs": ves,
        "infecRates": pd.DataFrame(
            [("C1", 1.0, np.inf, 1.0), *hazards], columns=["trt", "start", "end", "relRate"]
        ),
    }


def _file_name(trial: Trial) -> str:
    parts = {
        "nPlac": trial.sizes[:1],
        "nVacc": trial.sizes[1:],
        "aveVE": trial.ve,
        "infRate": (cast(float, trial.incidence),),
    }
    settings = (
        f"{name}={'_'.join(map(rfiles.r_number, values))}" for name, values in parts.items()
    )
    return f"simTrial_{'_'.join(settings)}.RData"
