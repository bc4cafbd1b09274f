"""The closed report, for the data monitoring committee."""

from collections.abc import Iterator

from seqdesign.interim import power_from_totals
from seqdesign.interim.blinded import Blinded
from seqdesign.interim.cautions import closed_cautions
from seqdesign.interim.estimates import cohorts_of
from seqdesign.interim.evidence import Rows
from seqdesign.interim.meetings import Row
from seqdesign.interim.power import is_open
from seqdesign.interim.reports import (
    breakdown,
    curves,
    paths,
    record,
    results,
    rules,
    stages,
    today,
)
from seqdesign.interim.reports.people import accounting, columns_read, flow
from seqdesign.interim.reports.scale import Scale
from seqdesign.interim.reports.shared import by_arm, plan_applied, plan_text, share_text
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.words import rule_name
from seqdesign.monitoring.outcomes import HARM
from seqdesign.report.content import Content, Exhibit, Figure, Grid, Section
from seqdesign.wording import chance, listed, number, percent

_ASSUMED = {
    "planned": "As planned",
    "observed": "As seen so far",
    "null": "The null",
    "given": "As asked",
    "predictive": "Drawn from its posterior",
}


def closed_content(look: Unblinded) -> Content:
    """The ``opening`` is the chair's page, and the cautions are the statistician's notes."""
    setup, evidence = look.setup, look.evidence
    sections = [
        results.section(look),
        *results.adjusted(look),
        *_power(look),
        *record.section(look),
        rules.section(look),
        *paths.boundaries(look),
        *paths.harm(look),
        *curves.incidence(look),
        *curves.cumulative_ve(look),
        *breakdown.sections(look),
        *stages.sections(look),
    ]
    cautions = closed_cautions(look)
    if isinstance(evidence, Rows):
        primary = cohorts_of(look.monitoring, evidence)[0]
        sections += [flow(setup, primary), accounting(evidence.standing, setup.data.arms)]
        sections.append(columns_read(setup))
        cautions += Blinded(setup.blinded()).cautions()
    else:
        cautions += setup.study.notes
    opening = Exhibit("rules", [], rules.questions(look), _take_first_figure(look, sections))
    for grid in opening.grids:
        opening.numbers += [
            dict(zip(map(str.lower, grid.header), row, strict=True)) for row in grid.rows
        ]
    findings = [*today.findings(look), *plan_applied(setup)]
    return Content(plan_text(setup), findings, sections, cautions, [opening])


def _take_first_figure(look: Unblinded, sections: list[Section]) -> list[Figure]:
    """Take the figure that shows the verdict best out of its section."""
    names = ["incidence", "path"]
    has_line = any(row["look"] > 1 for row in look.boundary_rows())
    if any(verdict.outcome == HARM for verdict in look.verdicts):
        names.insert(0, "harm")
    elif has_line and any(row["rule"] != "harm" and row["today"] for row in look.looks):
        names.reverse()
    for name in names:
        for exhibit in (exhibit for section in sections for exhibit in section.exhibits):
            if exhibit.figures and exhibit.figures[0].name == name:
                figure = exhibit.figures.pop(0)
                figure.compact = True
                return [figure]
    return []


def _success(row: Row, n_trials: int) -> str:
    return (
        chance(row["power"], row["mc_se"]) if row["mc_se"] else share_text(row["power"], n_trials)
    )


def _power(look: Unblinded) -> Iterator[Section]:
    title, scale = "Conditional and predictive power", Scale(look.monitoring)
    going = [verdict for verdict in look.verdicts if is_open(verdict)]
    if not look.power:
        for verdict in going[:1]:
            why = power_from_totals.why_not(verdict)
            yield Section(title, [f"This needs a row for each participant, since {why}."], [])
        return
    n_trials = look.data.n_trials if isinstance(look.evidence, Rows) else power_from_totals.DRAWS
    header = ["Arm", "The effect from now on", scale.name, "Success"]
    header += ["Non-efficacy", "Harm", "Inconclusive"]
    rows = [
        [
            row["arm"],
            _ASSUMED[row["assumed"]],
            scale.value(row["ve"]),
            _success(row, n_trials),
            *(percent(row[name], 1) for name in ("futility", "harm", "inconclusive")),
        ]
        for row in look.power
    ]
    how = (
        f"For each row we simulated the rest of the trial {number(look.data.n_trials)} times, and "
        "applied the rest of the plan, as if the arm goes on today."
    )
    if not isinstance(look.evidence, Rows):
        applied = dict.fromkeys(
            rule_name(s.rule) for s in power_from_totals.steps_applied(going[0])
        )
        how = (
            f"For each row we drew the cases to come {number(power_from_totals.DRAWS)} times, and "
            f"applied the remaining looks for {listed(applied)}, and no other rule. Every planned "
            "count is taken to be reached."
        )
    text = (
        f"{how} Conditional power assumes the effect for the cases to come. Predictive power, in "
        "the last row, draws the effect from its posterior, given the cases that the efficacy rule "
        "analyses and a vague prior. A figure after ± is one Monte Carlo standard error."
    )
    grid = by_arm(Grid("How the trial ends, given the data so far.", header, rows, 2))
    yield Section(title, [text], [Exhibit("power", look.power, [grid])])
