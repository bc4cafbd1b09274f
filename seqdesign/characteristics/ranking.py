"""Selection of the best arm, and head-to-head comparisons of arms and pools."""

import math
from collections.abc import Sequence

import numpy as np

from seqdesign.characteristics.verdicts import Verdicts
from seqdesign.inference.final import FinalAnalysis
from seqdesign.spec.analyses import Ranking
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Table
from seqdesign.trials import Layout, Trials

Pool = tuple[int, ...]


def rank(blinded: Trials, ranking: Ranking | None = None) -> Verdicts:
    """Whether each trial selects the truly best arm, and wins each head-to-head comparison.

    Selection is left out where the true best is tied, and so is a comparison of an arm that the
    trials do not have.

    Parameters
    ----------
    blinded
        From ``censor``.
    ranking
        A scenario's ``analyses.ranking``.
    """
    ranking, layout = ranking or Ranking(), blinded.layout
    final, none = FinalAnalysis(blinded), np.zeros(0, int)
    tables = [Table.of(trial=none, measure="", arm="", detail="", ve=0.0, success=False)]
    fields: list[Sequence[Pool]] = [()]
    for first, second in ranking.head_to_head:
        if max(first + second) in layout.active_arms:
            tables.extend(head_to_head(final, first, second, ranking))
            fields.append(sorted(pool for pool in (first, second) if len(pool) > 1))
    for pools in dict.fromkeys(map(tuple, fields)):
        if best := _truly_best(layout, competitors(layout, pools)):
            tables.append(selection(final, best, pools, ranking))
    return Verdicts(Table.stack(tables))


def label(pool: Pool) -> str:
    return "+".join(map(str, pool))


def competitors(layout: Layout, pools: Sequence[Pool]) -> list[Pool]:
    """The pools, and each arm that is in none."""
    pooled = {arm for pool in pools for arm in pool}
    return [*pools, *((arm,) for arm in layout.active_arms if arm not in pooled)]


def _truly_best(layout: Layout, field: list[Pool]) -> Pool | None:
    def true_ve(pool: Pool) -> float:
        weights = [layout.sizes[arm] for arm in pool]
        return float(np.average([layout.ve[arm - 1] for arm in pool], weights=weights))

    best, *rest = sorted(field, key=true_ve, reverse=True)
    return None if rest and math.isclose(true_ve(best), true_ve(rest[0]), abs_tol=1e-12) else best


def selection(final: FinalAnalysis, best: Pool, pools: Sequence[Pool], ranking: Ranking) -> Table:
    """Whether ``best`` has strictly the highest estimated VE, and is effective in Stage 1."""
    ve, level = final.compare(best)["ve"], one_sided(ranking.confidence)
    stage1 = final.compare(best, horizon=final.layout.horizon, level=level)
    success = stage1["lower"] > ranking.null_ve
    for rival in competitors(final.layout, pools):
        if rival != best:
            success &= ve > final.compare(rival)["ve"]
    return Table.of(
        trial=final.numbers,
        measure="correct_pool_selection" if pools else "correct_selection",
        arm=label(best),
        detail=", ".join(map(label, pools)),
        ve=ve,
        success=success,
    )


def head_to_head(final: FinalAnalysis, first: Pool, second: Pool, ranking: Ranking) -> list[Table]:
    """Whether ``first`` beats both ``second`` and the control, through each stage."""
    level, tables = one_sided(ranking.confidence), []
    for stage, horizon in enumerate((final.layout.horizon, np.inf), start=1):
        relative = final.compare(first, second, horizon=horizon, level=level)
        effective = final.compare(first, horizon=horizon, level=level)["lower"] > 0
        tables.append(
            Table.of(
                trial=final.numbers,
                measure=f"head_to_head_stage{stage}",
                arm=label(first),
                detail=label(second),
                ve=relative["ve"],
                success=(relative["lower"] > 0) & effective,
            )
        )
    return tables
