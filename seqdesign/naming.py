"""The names of a study's keys, values and scenarios: brief, and in the user's own units."""

import re
from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby
from typing import Any

from seqdesign.spec.grid_units import WEEKS_IN
from seqdesign.spec.rates import ExactRate, in_words
from seqdesign.spec.study import Study
from seqdesign.wording import listed, lower, number, percent, upper, weeks

EFFECT_KEYS = ("trial.ve", "trial.ratio")
_PERCENT = re.compile(
    r"(?!adaptive\.).*[._]"
    r"(ve|incidence|dropout|missed_dose|confidence|ramp_rate|(?<!at_)risk|share|alpha)"
)
_TIME = re.compile(
    r"(?!adaptive\.).*\.(follow_up|duration|ramp|stage1|cutoff|lag|change_at|every_weeks|times|at"
    r"|in|median|every|from|to|after_decision|repeat_every)"
)
_RATE = re.compile(r"(?!adaptive\.).*\.(incidence|dropout)")
_NAMES = {
    "trial.ve": "VE",
    "trial.ratio": "Ratio",
    "trial.arm_size": "Active arm size",
    "trial.follow_up": "Follow-up",
    "trial.incidence_profile.multipliers": "Incidence multiplier",
    "monitoring.stage1": "Stage 1",
    "monitoring.efficacy.ve": "Null VE",
    "n_trials": "Trials",
}


def effect_key(study: Study) -> str:
    """Give the key by which a study gives the true effect."""
    return "trial.ratio" if all(s.trial.ratio for s in study.scenarios) else "trial.ve"


def is_percent(key: str) -> bool:
    return _PERCENT.fullmatch(key) is not None


def unit_of(study: Study, key: str) -> str:
    """Give the unit in which the times under a grid key are shown."""
    return (study.heading.grid_units or {}).get(key, "weeks")


def labels_of(study: Study, key: str) -> tuple[str, ...]:
    """Give the user's label for each of a grid key's values, if there are any."""
    return (study.heading.labels or {}).get(key, ())


def on_axis(study: Study, key: str, value: float) -> float:
    """Put a key's value in the unit of its title."""
    if _TIME.fullmatch(key):
        return value / WEEKS_IN[unit_of(study, key)]
    return 100.0 * value if is_percent(key) else float(value)


def key_name(key: str) -> str:
    if key.startswith("adaptive.arguments."):
        return key.removeprefix("adaptive.arguments.")  # as the user's function spells it
    words = re.sub(r"^(trial|monitoring|analyses|adaptive)\.", "", key)
    words = re.sub(r"[._]", " ", words).replace("non efficacy", "non-efficacy")
    words = re.sub(r"\bve\b", "VE", words).replace("per protocol", "per-protocol")
    words = re.sub(r"\blooks (times|events)$", r"look \1", words)
    return _NAMES.get(key, words[:1].upper() + words[1:])


def label_of(study: Study, name: str) -> str:
    """Give what an adaptive study calls an argument, a saved value, a milestone or a hypothesis."""
    return study.scenarios[0].adaptive.labels.get(name, name)


def title_of(study: Study, name: str) -> str:
    """Give that label as a heading. A name from the code stays as it is spelled."""
    label = label_of(study, name)
    return name if label == name else upper(label)


def in_unit(study: Study, time: str) -> str:
    """Give an adaptive study's time, with its unit if it names one."""
    unit = study.scenarios[0].adaptive.time_unit
    return f"{time} {unit}" if unit else time


def key_title(study: Study, key: str) -> str:
    """Name a key as the heading of a column or an axis, with the unit of its values."""
    name = key_name(key)
    if key.startswith("adaptive.arguments."):
        return title_of(study, name)
    if labels_of(study, key):
        return name
    if _TIME.fullmatch(key):
        return f"{name} ({unit_of(study, key)})"
    return f"Yearly {lower(name)}" if _is_yearly(study, key) else name


def _is_yearly(study: Study, key: str) -> bool:
    """Tell whether a key holds rates that are all plain numbers, and so are a year."""
    return bool(_RATE.fullmatch(key)) and "{" not in repr(study.heading.grid.get(key))


def value_name(study: Study, key: str, value: Any) -> str:
    """Show one of a key's values, as under ``key_title``."""
    values = study.heading.grid.get(key, [value])
    if (labels := labels_of(study, key)) and value in values:
        return labels[values.index(value)]
    if _RATE.fullmatch(key) and not _is_yearly(study, key):
        return _rates(value)
    return setting(key, _telling_part(value, values), unit_of(study, key))


def _rates(value: Any) -> str:
    if isinstance(value, list):
        return " / ".join(map(_rates, value))
    return in_words(ExactRate.parse(value) if isinstance(value, dict) else value)


def _telling_part(value: Any, values: list[Any]) -> Any:
    """Cut a section down to the first key that tells all values apart, or to those that vary."""
    if isinstance(value, list) and all(isinstance(v, list) and len(v) == 1 for v in values):
        return [_telling_part(value[0], [only for [only] in values])]
    sections = [each for each in values if isinstance(each, dict)]
    if not isinstance(value, dict) or len(sections) < 2:
        return value
    counts = {name: len({repr(each.get(name)) for each in sections}) for name in value}
    enough = [name for name, count in counts.items() if count == len(sections)]
    if enough and all(enough[0] in each for each in sections):
        return {enough[0]: value[enough[0]]}
    return {name: value[name] for name, count in counts.items() if count > 1} or value


def setting(key: str, value: Any, unit: str = "weeks") -> str:
    """Show any value of a key. Times are in ``unit``, which is named only within a section."""
    if isinstance(value, list):
        parts = [setting(key, item, unit) for item in value]
        nested = any(isinstance(item, list | dict) for item in value)
        by_arm = key in EFFECT_KEYS or _RATE.fullmatch(key)
        return (" / " if by_arm else "; " if nested else ", ").join(parts) or "none"
    if isinstance(value, dict) and _RATE.fullmatch(key):
        return _rates(value)
    if isinstance(value, dict):
        return ", ".join(_entry(key, name, v, unit) for name, v in value.items() if v != [])
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    if isinstance(value, str):
        return value
    if _TIME.fullmatch(key):
        count = value / WEEKS_IN[unit]
        # A time that is whole only in another unit was written in that one.
        if abs(count - round(count, 2)) > 1e-6 and "." not in weeks(value):
            return weeks(value)
        return number(round(count, 2))
    return percent(value) if is_percent(key) else number(value)


def _entry(section: str, name: str, value: Any, unit: str) -> str:
    key = f"{section}.{name}"
    if name == "kind" and isinstance(value, str):
        return value
    return f"{name} {_with_unit(key, setting(key, value, unit), unit)}"


def _with_unit(key: str, shown: str, unit: str) -> str:
    if not (_TIME.fullmatch(key) and shown[-1].isdigit()):
        return shown
    return f"{shown} {unit.removesuffix('s') if shown == '1' else unit}"


def setting_in_words(study: Study, key: str, value: Any) -> str:
    """Name a key and its value within a sentence, as in "follow-up 24 months"."""
    name, shown = key_name(key), value_name(study, key, value)
    if labels_of(study, key):
        return f"“{shown}”"
    if key.startswith("adaptive.arguments."):
        label = label_of(study, name)
        return f"{name} {shown}" if label == name else f"{label} = {shown}"
    if _is_yearly(study, key):
        return f"{lower(name)} {shown} a year"
    return f"{lower(name)} {_with_unit(key, shown, unit_of(study, key))}"


def scenario_name(study: Study, scenario: int, keys: Iterable[str] | None = None) -> str:
    """Name a scenario by the keys that vary, as in "VE 40%; control size 1,900"."""
    if keys is None:
        grid = study.heading.grid
        keys = [key for key in grid if len(grid[key]) > 1] or list(grid)
    return "; ".join(setting_in_words(study, key, study.value(scenario, key)) for key in keys)


def scenario_numbers(numbers: Sequence[int]) -> str:
    """List some scenarios' numbers, which are in order, as in "scenarios 0 to 4 and 7"."""
    runs: list[str] = []
    for _, run in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (scenario for _, scenario in run)
        runs += [f"{first} to {rest[-1]}"] if len(rest) > 1 else map(str, (first, *rest))
    return f"scenario{'s' if len(numbers) > 1 else ''} {listed(runs)}"


def variants(study: Study, values: Sequence[Hashable]) -> list[tuple[int, str]]:
    """Group scenarios by a value. For each group: its first scenario, and what sets it apart."""
    groups: dict[Hashable, list[int]] = {}
    for scenario, value in enumerate(values):
        groups.setdefault(value, []).append(scenario)

    def matters(key: str) -> bool:
        seen: dict[str, Hashable] = {}
        others = (repr([v for k, v in s.items() if k != key]) for s in study.settings)
        return any(seen.setdefault(o, v) != v for o, v in zip(others, values, strict=True))

    keys = [key for key in study.settings[0] if matters(key)]

    def apart(members: list[int]) -> str:
        labels = list(dict.fromkeys(scenario_name(study, member, keys) for member in members))
        return (
            listed(labels, "or") if len(labels) <= 3 else f"{labels[0]} and {len(labels) - 1} more"
        )

    return [(members[0], apart(members)) for members in groups.values()]
