"""Power in the per-protocol cohorts."""

import numpy as np

from seqdesign.characteristics.verdicts import Verdicts
from seqdesign.inference.final import FinalAnalysis
from seqdesign.spec.analyses import PerProtocolPower
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Table
from seqdesign.trials import Trials


def per_protocol_power(blinded: Trials, per_protocol: PerProtocolPower | None = None) -> Verdicts:
    """Test each active arm in each per-protocol cohort, from the cutoff through Stage 1.

    An arm that was stopped for harm never succeeds.

    Parameters
    ----------
    blinded
        From ``censor``.
    per_protocol
        A scenario's ``analyses.per_protocol``.
    """
    test, layout = per_protocol or PerProtocolPower(), blinded.layout
    if not layout.missed_dose:
        raise ValueError("These trials have no per-protocol cohorts. Add trial.per_protocol.")
    level, lag, horizon = one_sided(test.confidence), layout.cutoff, layout.horizon
    final, tables = FinalAnalysis(blinded, layout.missed_dose), []
    for arm in layout.active_arms:
        # The control is followed for longer than such an arm, which flatters its incidence.
        harmed = np.False_ if blinded.harmed is None else blinded.harmed[:, arm]
        for q in layout.missed_dose:
            found = final.compare([arm], missed_dose=q, lag=lag, horizon=horizon, level=level)
            tables.append(
                Table.of(
                    trial=blinded.numbers,
                    measure="per_protocol_power",
                    arm=str(arm),
                    detail=f"{q:g}",
                    ve=found["ve"],
                    success=(found["lower"] > test.null_ve) & ~harmed,
                )
            )
    return Verdicts(Table.stack(tables))
