"""The boundary of any rule that is applied at looks."""

from functools import lru_cache

import numpy as np

from seqdesign.monitoring.boundaries import beta_spending, futility
from seqdesign.monitoring.boundaries.efficacy import efficacy_bounds
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import Criterion, Rule
from seqdesign.table import Table

_FUTILITY = {
    "upper_ve": futility.on_limits,
    "estimate_below": futility.on_estimate,
    "case_split": futility.given_split,
    "conditional_power": futility.conditional_power,
    "predictive_power": futility.predictive_power,
    "spending": beta_spending.on_z,
}


def follows_counts(rule: Rule) -> bool:
    """Whether the line depends on the counts at the looks, and not only on how many there are."""
    return rule.boundary not in ("interval", "upper_ve", "estimate_below")


def bounds(setting: Setting, name: str, held: Held) -> Table:
    """The table of the rule with this name. It is shared, so do not change it."""
    if name == "efficacy":
        return efficacy_bounds(setting, held)
    if name == "non_efficacy":
        return _futility_bounds(setting, held)
    rule = setting.monitoring.high_efficacy
    assert rule
    return Table.of(
        level=np.full(len(held.events), one_sided(rule.confidence)), lower_above=rule.ve
    )


@lru_cache(maxsize=5000)
def _futility_bounds(setting: Setting, held: Held) -> Table:
    rule = setting.futility
    planned = rule.looks.fixed if follows_counts(rule) else ()
    if held.places or planned in ((), held.events):
        exact = rule.spending and setting.monitoring.on_counts(rule)
        return (beta_spending.on_counts if exact else _FUTILITY[rule.boundary])(setting, held)
    # The line was drawn for a count that follow-up ended short of, so it is not applied.
    line = _futility_bounds(setting, Held.at(planned)).take(np.arange(len(held.events)))
    for name in line.keys() - {"level"}:
        line[name][-1] = np.nan
    return line


def criterion_line(criterion: Criterion) -> dict[str, float]:
    """One of the further criteria for efficacy, which is the same at every look."""
    line = {
        "level": one_sided(criterion.confidence),
        "lower_above": criterion.ve,
        "ve_at_least": criterion.min_ve,
        "min_events": criterion.min_events,
        "min_control_events": criterion.min_control_events,
    }
    return {name: value for name, value in line.items() if value is not None}
