"""Exact crossing probabilities of case-split rules, beside the simulated ones."""

from typing import Any

from seqdesign.inference.binomial import active_share, crossing_probabilities
from seqdesign.monitoring.boundaries.lines import Setting
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.report.exhibits import probability_cell
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.spec.scenario import Scenario
from seqdesign.wording import number


def exact_crossings(scenario: Scenario, arm: int) -> dict[str, list[tuple[int, float]]]:
    """For each case-split rule: each look's events, and the chance of stopping there."""
    plan = scenario.monitoring
    rules = {"non_efficacy": plan.non_efficacy, "efficacy": plan.efficacy}
    splits = {
        name: (
            plan.cohort(r.looks.counted_in),
            dict(zip(r.looks.events, r.case_split, strict=True)),
        )
        for name, r in rules.items()
        if r and r.looks and r.case_split
    }
    share = active_share(
        Setting.of(plan, scenario.trial.sizes, (arm,)).share, scenario.trial.ve[arm - 1]
    )
    found = {}
    for name, (cohort, _) in splits.items():
        # The recursion can take in the other rule only if that counts the same events.
        at_least, at_most = (
            splits[rule][1] if rule in splits and splits[rule][0] == cohort else {}
            for rule in rules
        )
        above, below = crossing_probabilities(share, at_least, at_most)
        found[name] = list((below if name == "efficacy" else above).items())
    return found


def section(data: Lookup) -> Section:
    exhibit = Exhibit("case_splits", [])
    tables: dict[str, list[tuple[Point, list[str]]]] = {"efficacy": [], "non_efficacy": []}
    for point in data.points([Column("", "efficacy")]):
        for rule, looks in exact_crossings(
            data.study.scenarios[point.scenario], int(point.arm)
        ).items():
            rows: list[tuple[Any, ...]] = [
                (str(k), number(n), f"{rule}_look_{k}", exact)
                for k, (n, exact) in enumerate(looks, 1)
            ]
            rows.append(("Any", "", rule, sum(exact for _, exact in looks)))
            for look, events, measure, exact in rows:
                simulated = data.get(point, Column("", measure)) or {}
                exhibit.numbers.append(
                    {**data.identify(point.scenario), **simulated, "exact": exact}
                )
                cells = [look, events, number(100 * exact, 1), probability_cell(simulated)]
                tables[rule].append((point, cells))
    for rule, entries in tables.items():
        header, stubs = data.stubs([point for point, _ in entries])
        caption = (
            f"Percent of trials that stop for {rule.replace('_', '-')}: exact, and simulated "
            "± Monte Carlo standard error."
        )
        titles = [*header, "Look", "Events", "Exact", "Simulated"]
        cells_ = [stub + cells for stub, (_, cells) in zip(stubs, entries, strict=True)]
        exhibit.grids += [Grid(caption, titles, cells_, len(header))] if entries else []
    text = (
        "The exact figures take each event to fall in the vaccine arm with the chance that the "
        "true VE implies, and every look to be reached. The simulated ones also reflect the other "
        "rules, changes in VE over time, the depletion of each arm and the end of follow-up."
    )
    return Section("Case splits: exact and simulated", [text], [exhibit] if exhibit.numbers else [])
