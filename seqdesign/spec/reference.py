"""Write the tables of docs/study-file.md from the model: ``make docs``."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from seqdesign.spec import limits
from seqdesign.spec.faults import shown
from seqdesign.spec.looks import Looks
from seqdesign.spec.model import Model, parts_of
from seqdesign.spec.rates import ExactRate
from seqdesign.spec.scenario import AdaptiveScenario, Scenario
from seqdesign.spec.study import Heading

_MARK = "<!-- Below this line, `make docs` writes the page from seqdesign/spec. -->\n"
_LIMITS = {
    "Bytes in a study file, or in a file that it names": limits.FILE_BYTES,
    "Levels of nesting": limits.NESTING,
    "Values in a file, with aliases written out": limits.VALUES,
    "Participants in a trial": limits.PARTICIPANTS,
    "Active arms": limits.ACTIVE_ARMS,
    "Trials in a scenario": limits.TRIALS,
    "Scenarios": limits.SCENARIOS,
    "Jobs: each stage of each shard of each scenario": limits.JOBS,
    "Weeks in any time": limits.WEEKS,
    "Visits": limits.VISITS,
    "Listed looks of a rule; windows; comparisons": limits.LOOKS,
    "Looks of a rule up to `last`, or by `every_weeks`": limits.RUNNING_LOOKS,
    "Looks over which a criterion under `also` spends its error": limits.CRITERION_LOOKS,
    "Change points of a rate": limits.CHANGE_POINTS,
    "Events in a harm spending range or a case split": limits.EXACT_EVENTS,
    "Strata": limits.STRATA,
    "Kinds of case": limits.CASE_KINDS,
    "Bytes in a real trial's data file": limits.DATA_BYTES,
    "Rows in it": limits.DATA_ROWS,
    "Columns under `data.subgroups`": limits.SUBGROUPS,
    "Values in such a column": limits.SUBGROUP_LEVELS,
    "Missed-dose probabilities": limits.MISSED_DOSE_VALUES,
}


def refreshed(page: str) -> str:
    top = {**Heading.model_fields, **Scenario.model_fields, **AdaptiveScenario.model_fields}
    rows = [_row(name, field) for name, field in top.items()]
    lines = _table(
        "Top level", [row.replace("`adaptive` | required", "`adaptive` | ") for row in rows]
    )
    sections = {name: found for name, field in top.items() if (found := _inner(field.annotation))}
    sections["looks"] = Looks
    sections["rate"] = ExactRate
    for name, section in sections.items():
        lines += _table(f"`{name}`", list(_rows(section, "")))
    lines += ["", "## Limits", "", "A study beyond one of these is refused at once.", ""]
    lines += ["| what | at most |", "|---|---|", *(f"| {k} | {v:,} |" for k, v in _LIMITS.items())]
    return page.partition(_MARK)[0] + _MARK + "\n".join(lines) + "\n"


def _table(title: str, rows: list[str]) -> list[str]:
    return ["", f"## {title}", "", "| key | default | meaning |", "|---|---|---|", *rows]


def _rows(section: type[Model], prefix: str) -> Iterator[str]:
    for name, field in section.model_fields.items():
        key, inner = prefix + (field.alias or name), _inner(field.annotation)
        yield _row(key, field)
        if inner and inner not in (Looks, ExactRate):
            named = any(get_origin(part) is dict for part in parts_of(field.annotation))
            yield from _rows(inner, f"{key}.NAME." if named else f"{key}.")


def _row(key: str, field: Any) -> str:
    empty = field.default_factory or field.default in (None, ())
    default = "required" if field.is_required() else "" if empty else f"`{shown(field.default)}`"
    shared = {Looks: "looks", ExactRate: "rate"}.get(_inner(field.annotation))  # type: ignore[arg-type]
    also = f" See [`{shared}`](#{shared})." if shared else ""
    return f"| `{key}` | {default.replace(chr(34), '')} | {field.description}{also} |"


def _inner(annotation: Any) -> type[Model] | None:
    """The section that a field holds, alone or among other things."""
    if isinstance(annotation, type) and issubclass(annotation, Model):
        return annotation
    return next(filter(None, map(_inner, get_args(annotation))), None)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
