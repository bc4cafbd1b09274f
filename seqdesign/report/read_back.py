"""A study's design as it was understood, for the terminal."""

import math
import textwrap
from collections.abc import Iterator

from seqdesign.audit import overspending
from seqdesign.planning.errors import false_harm, familywise
from seqdesign.planning.outlook import Outlook
from seqdesign.planning.table import rule_tables
from seqdesign.report.boundary_grids import boundary_grid, month_text
from seqdesign.report.design_text import CONSTANT, topics
from seqdesign.report.text import printable, to_text
from seqdesign.spec.study import Study
from seqdesign.wording import number, percent, plural, rate_of, settings

_MOST_LOOKS = 10


def read_back(study: Study, index: int) -> str:
    """The design and the looks of one scenario's first arm."""
    outlook, label = Outlook(study.scenarios[index]), settings(study, index)
    lines = [f"The design, as in scenario {index}{f' ({printable(label)})' if label else ''}:"]
    for topic, text in (*topics(study, outlook.scenario).items(), *_numbers(study, index, outlook)):
        if text and text != CONSTANT:
            lead = f"  {topic:16}"
            lines += textwrap.wrap(
                printable(text), 100, initial_indent=lead, subsequent_indent=" " * len(lead)
            )
    lines.append("")
    for name, rows in rule_tables(outlook).items():
        if rows.n_rows:
            looks = outlook.plan.rules[name].looks
            most = _MOST_LOOKS if looks and looks.listed else 3
            grid = boundary_grid(outlook.plan, name, rows, most, dated=True)
            exact = "approximate"
            if rows["exact"][0]:
                exact = "exact only if those at risk keep the planned ratio; a run simulates them"
            chances = f" Its chances of crossing in this scenario are {exact}."
            grid.caption += "." + chances * math.isfinite(rows["crossed"][0])
            lines.append(to_text(grid))
    return "\n".join(lines)


def central(study: Study) -> int:
    """A scenario with the fewest arms, in the middle of those with a VE above the null."""

    def rank(index: int) -> tuple[int, bool]:
        scenario = study.scenarios[index]
        null = scenario.monitoring.efficacy.ve if scenario.monitoring.efficacy else 0
        return len(scenario.trial.ve), scenario.trial.ve[0] <= null

    best = min(map(rank, study.audit.chosen))
    alike = [index for index in study.audit.chosen if rank(index) == best]
    return alike[len(alike) // 2]


def _numbers(study: Study, index: int, outlook: Outlook) -> Iterator[tuple[str, str]]:
    plan, week, rule = outlook.plan, outlook.last_week, outlook.plan.efficacy
    span = week if outlook.scenario.trial.open_ended else outlook.end()
    total, analysed = outlook.events("all", span), outlook.events(outlook.analysed, span)
    arms = "the pooled arms" if len(outlook.arms) > 1 else "arm 1"
    text = (
        f"About {plural(round(total), 'event')} in the control and "
        f"{arms}{' in Stage 1' * bool(plan.stage1)} "
        f"by month {month_text(span)}"
    )
    text += (
        f", of which the analysis takes {number(round(analysed))}"
        if round(analysed) != round(total)
        else ""
    )
    truth = outlook.true_ve()
    yield (
        "Expected",
        f"{text}."
        + (f" The true estimand is {rate_of(rule, truth, 1)}." if math.isfinite(truth) else ""),
    )

    design, errors = study.audit.design_of(index), []
    if design.error:
        null = rate_of(rule, rule.ve if rule else 0.0)
        errors.append(
            f"At {null}, efficacy is declared in {overspending.in_words(design.error)} of trials "
            f"({design.error.method}, with no stop for futility or harm)."
        )
        if len(plan.comparisons(len(outlook.scenario.trial.ve))) > 1:
            family = percent(familywise(design.null, design.error.chance), 1)
            errors.append(f"That is for arm 1; with every arm like it, any is in about {family}.")
    if plan.harm:
        errors.append(f"A safe arm stops for harm in {percent(false_harm(design.safe), 1)}.")
    yield "Errors", " ".join(errors)
    if len(study.audit.chosen) < len(study.scenarios):
        yield (
            "Audited",
            (
                f"{len(study.audit.chosen)} scenarios, spread over the grid and its corners. "
                "The others "
                "had only their values read."
            ),
        )
