"""Unconditional power: whether each arm's final lower limit is above a null value."""

import numpy as np

from seqdesign.characteristics.measures import power_detail
from seqdesign.inference.estimates import at_level, estimate
from seqdesign.monitoring.cohorts import method_of, selection_of
from seqdesign.spec.analyses import Power
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import EfficacyRule
from seqdesign.table import Array, Table
from seqdesign.trials import Trials

_NEARLY_EMPTY = 0.05  # of the smaller group's planned size


def rests_on_few(at_risk: Array, sizes: tuple[int, ...], arms: tuple[int, ...]) -> Array:
    """Tell which decisions on these arms rested on a risk with a nearly empty risk set."""
    return at_risk < _NEARLY_EMPTY * min(sizes[0], sum(sizes[arm] for arm in arms))


def unconditional_power(
    arms: Table, plan: Monitoring, power: Power, trials: Trials | None = None
) -> Table:
    """Verdicts on the outcomes ``arms``. ``trials`` are needed if ``power.needs_trials(plan)``."""
    rule, level, tables = plan.efficacy or EfficacyRule(), one_sided(power.confidence), []
    for arm in np.unique(arms["arm"]).tolist():
        ends = arms.take(arms["arm"] == arm)
        for name in (None, *power.cohorts):
            if name is None and power.confidence == rule.confidence:
                found = ends
            elif trials is None:
                found = at_level(ends, method_of(plan), level)
            else:
                cohort = plan.cohort(name or rule.cohorts[0])
                found = estimate(
                    trials,
                    trials.layout.active_arms if plan.pooled else [arm],
                    method=method_of(plan),
                    select=selection_of(cohort),
                    time=np.minimum(ends["time"], ends["stage1_end"]),
                    lag=cohort.lag,
                    horizon=plan.horizon(),
                    level=level,
                )
            tables += [
                Table.of(
                    trial=ends["trial"],
                    measure="power",
                    arm=str(arm),
                    detail=power_detail(null_ve, name),
                    ve=found["ve"],
                    success=found["lower"] > null_ve,
                )
                for null_ve in power.null_ve
            ]
    return Table.stack(tables)
