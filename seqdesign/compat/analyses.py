"""``rankTrial`` and ``VEpowerPP``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.characteristics.montecarlo import mean
from seqdesign.characteristics.per_protocol import per_protocol_power
from seqdesign.characteristics.ranking import Pool, head_to_head, selection
from seqdesign.compat import rfiles
from seqdesign.compat.arguments import confidence, named_as_in_r, require, scalar, stages
from seqdesign.compat.frames import censored_trials
from seqdesign.compat.versions import of_version_1_2
from seqdesign.inference.final import FinalAnalysis
from seqdesign.spec.analyses import PerProtocolPower, Ranking
from seqdesign.table import Array


@of_version_1_2
def rankTrial(
    censFile: Any,
    idxHighestVE: int,
    headHead: Any = None,
    poolHead: Any = None,
    lowerVE: float | None = None,
    stage1: float | None = None,
    stage2: float | None = None,
    alpha: float | None = None,
    saveDir: rfiles.Folder | None = None,
    verbose: bool = True,
) -> dict[str, Any]:
    """The probability of correct selection, and head-to-head powers through each stage.

    Arms are numbered from 1, as in R. With ``saveDir``, ``censFile`` names a file there, and the
    result is also saved, as ``out``.
    """
    require("rankTrial", lowerVE=lowerVE, stage1=stage1, stage2=stage2, alpha=alpha)
    with named_as_in_r({"null_ve": "lowerVE"}):
        ranking = Ranking.parse({"null_ve": lowerVE, "confidence": confidence("alpha", alpha)})
    frames = rfiles.given("censFile", censFile, saveDir, "trialListCensor")
    blinded = censored_trials("censFile", frames, *stages(stage1, stage2))
    final, arms = FinalAnalysis(blinded), blinded.layout.active_arms

    def selected(best: Pool, pools: Sequence[Pool]) -> float:
        return float(selection(final, best, pools, ranking)["success"].mean())

    def powers(rows: list[Pool], split: int) -> Array:
        verdicts = [head_to_head(final, row[:split], row[split:], ranking) for row in rows]
        return np.array([[stage["success"].mean() for stage in row] for row in verdicts])

    [best] = _rows("idxHighestVE", scalar("idxHighestVE", idxHighestVE), (1,), arms)
    result: dict[str, Any] = {"rankSelectPw": selected(best, ())}
    if headHead is not None:
        result["headHeadPw"] = powers(_rows("headHead", headHead, (2,), arms), 1)
    if poolHead is not None:
        rows = _rows("poolHead", poolHead, (3, 4), arms)
        result["poolRankSelectPw"] = np.array([selected(r[:2], (r[:2], r[2:])) for r in rows])
        result["poolHeadPw"] = powers(rows, 2)
    for name, value in result.items() if verbose else ():
        print(f"{name}: {np.round(value, 3).tolist()}")
    if saveDir is not None:
        file = rfiles.derived_name(censFile, "trialDataCens", "rankTrial")
        rfiles.save(saveDir, file, "out", result, verbose)
    return result


def _rows(name: str, matrix: Any, widths: tuple[int, ...], arms: range) -> list[Pool]:
    try:
        rows = np.atleast_2d(np.asarray(matrix, float)).tolist()
    except (TypeError, ValueError):
        rows = [[]]
    for row in rows:
        if len(row) not in widths or not all(a in arms for a in row) or len(set(row)) < len(row):
            raise ValueError(
                f"{name} = {matrix!r}: needs {' or '.join(map(str, widths))} different arm(s) in "
                f"a row, numbered from 1 to {arms[-1]}."
            )
    return [tuple(map(int, row)) for row in rows]


@of_version_1_2
def VEpowerPP(
    dataList: Sequence[Any],
    lowerVEuncPower: float,
    alphaUncPower: float,
    VEcutoffWeek: float,
    stage1: float,
    outName: str | None = None,
    saveDir: rfiles.Folder | None = None,
    verbose: bool = True,
) -> list[dict[str, Any]]:
    """Per-protocol power, for each result of ``censTrial`` in ``dataList``.

    Each dict has arm 1's mean ``VE`` and its power ``VEpwPP`` in each cohort, and ``byArm``, the
    same for every active arm. With ``saveDir``, ``dataList`` names files there, and the result is
    also saved, as ``pwList``.
    """
    level = confidence("alphaUncPower", alphaUncPower)
    with named_as_in_r({"null_ve": "lowerVEuncPower"}):
        null_ve = scalar("lowerVEuncPower", lowerVEuncPower)
        test = PerProtocolPower.parse({"null_ve": null_ve, "confidence": level})
    cutoff, stage1 = scalar("VEcutoffWeek", VEcutoffWeek), scalar("stage1", stage1)
    if not 0 <= cutoff < stage1:
        raise ValueError(f"VEcutoffWeek = {cutoff:g}: must be from 0 to before stage1.")
    if not isinstance(dataList, list | tuple) or any(isinstance(d, pd.DataFrame) for d in dataList):
        raise ValueError("dataList must be a list of censTrial's results or files: [censData].")

    results = []
    for position, item in enumerate(dataList):
        name = f"dataList[{position}]"
        frames = rfiles.given(name, item, saveDir, "trialListCensor")
        blinded = censored_trials(name, frames, stage1, stage1)
        if not blinded.layout.missed_dose:
            raise ValueError(f"{name} has no column pp1. Give simTrial a missVaccProb.")
        blinded = replace(blinded, layout=replace(blinded.layout, cutoff=cutoff))
        table = per_protocol_power(blinded, test).table
        shape = (len(blinded.layout.active_arms), len(blinded.layout.missed_dose), len(blinded))
        by_arm = [
            {
                "VE": np.array([mean(cohort).estimate for cohort in ve]),
                "VEpwPP": success.mean(axis=1),
            }
            for ve, success in zip(
                table["ve"].reshape(shape), table["success"].reshape(shape), strict=True
            )
        ]
        results.append({**by_arm[0], "byArm": by_arm})
        for arm, found in enumerate(by_arm, start=1) if verbose else ():
            print(f"{name}, arm {arm}: power by cohort {found['VEpwPP'].round(3).tolist()}")
    if saveDir is not None:
        rfiles.save(saveDir, outName or "VEpwPP.RData", "pwList", results, verbose)
    return results
