"""Numbers, times and grid settings as a reader wants them."""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from seqdesign.spec.rules import EfficacyRule
from seqdesign.spec.study import Study
from seqdesign.timescale import MONTH

NOTHING = "–"
EFFECT_KEYS = ("trial.ve", "trial.ratio")
_PERCENT = re.compile(
    r"(?!adaptive\.).*[._](ve|incidence|dropout|missed_dose|confidence|ramp_rate|(?<!at_)risk|share)"
)
_WEEKS = re.compile(
    r"(?!adaptive\.).*\.(follow_up|duration|ramp|stage1|cutoff|lag|change_at|every_weeks|times|at|in|median)"
)
_NAMES = {
    "trial.ve": "True VE",
    "trial.ratio": "True ratio",
    "trial.arm_size": "Active arm size",
    "trial.incidence": "Yearly incidence",
    "trial.dropout": "Yearly dropout",
    "trial.follow_up": "Follow-up",
    "monitoring.stage1": "Stage 1",
    "monitoring.efficacy.ve": "Null VE",
    "n_trials": "Trials",
}


def number(value: float, decimals: int | None = None) -> str:
    """To the given decimals, or else as short as six significant digits allow."""
    if not math.isfinite(value):
        return NOTHING
    if decimals is None:
        text = f"{value:,.0f}" if value == round(value) else f"{value:,.6g}"
    else:
        text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.replace("-", "−", 1) if text.startswith("-") else text


def percent(share: float, decimals: int | None = None) -> str:
    return f"{number(round(100 * share, 9), decimals)}%" if math.isfinite(share) else NOTHING


def chance(share: float, error: float) -> str:
    """A probability in running text."""
    return f"{percent(share, 1)} (±\N{NO-BREAK SPACE}{number(100 * error, 1)})"


def rate_of(rule: EfficacyRule | None, ve: float, decimals: int | None = None) -> str:
    """An effect on the scale of a rule: "VE 30%", or for non-inferiority "a ratio of 1.23"."""
    if rule and rule.margin:
        return f"a ratio of {number(round(1 - ve, 9), None if decimals is None else decimals + 2)}"
    return f"VE {percent(ve, decimals)}"


def claim_of(rule: EfficacyRule) -> str:
    """What the rule's test is to show."""
    if rule.margin:
        return f"the ratio is below {number(rule.margin)}"
    return f"VE is above {percent(rule.ve)}"


def rule_title(efficacy: EfficacyRule | None, title: str) -> str:
    """A rule's usual title, or the one that it has in a non-inferiority trial."""
    own = {"Efficacy": "Non-inferiority", "Non-efficacy": "Futility"}
    return own.get(title, title) if efficacy and efficacy.margin else title


def weeks(time: float) -> str:
    """In weeks, or in months where only those are whole."""
    months = time / MONTH
    if abs(time - round(time)) > 1e-6 and abs(months - round(months)) < 1e-6:
        return plural(round(months), "month")
    return plural(round(time, 2), "week")


def plural(count: float, noun: str) -> str:
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], last: str = "and") -> str:
    *rest, final = items
    return f"{', '.join(rest)} {last} {final}" if rest else final


def listed_apart(items: Iterable[str]) -> str:
    """``listed``, for items that may name a scenario by several settings."""
    items = list(items)
    if len(items) == 1 or not any("; " in item for item in items):
        return listed(items)
    *rest, final = (item.replace("; ", ", ") for item in items)
    return f"{'; '.join(rest)}; and {final}"


def effect_key(study: Study) -> str:
    """The key by which a study gives the true effect."""
    return "trial.ratio" if all(s.trial.ratio for s in study.scenarios) else "trial.ve"


def is_percent(key: str) -> bool:
    return _PERCENT.fullmatch(key) is not None


def key_name(key: str) -> str:
    if key.startswith("adaptive.arguments."):
        return key.removeprefix("adaptive.arguments.")  # as the user's function spells it
    words = re.sub(r"^(trial|monitoring|analyses|adaptive)\.", "", key)
    words = re.sub(r"[._]", " ", words).replace("non efficacy", "non-efficacy")
    words = re.sub(r"\bve\b", "VE", words).replace("per protocol", "per-protocol")
    name = _NAMES.get(key, words[:1].upper() + words[1:])
    return f"{name} (weeks)" if _WEEKS.fullmatch(key) else name


def label_of(study: Study, name: str) -> str:
    """What an adaptive study calls an argument, a saved value, a milestone or a hypothesis."""
    return study.scenarios[0].adaptive.labels.get(name, name)


def title_of(study: Study, name: str) -> str:
    """Its label as a heading. A name from the code stays as it is spelled."""
    label = label_of(study, name)
    return name if label == name else upper(label)


def in_unit(study: Study, time: str) -> str:
    """An adaptive study's time, with its unit if it names one."""
    unit = study.scenarios[0].adaptive.time_unit
    return f"{time} {unit}" if unit else time


def key_title(study: Study, key: str) -> str:
    name = key_name(key)
    return title_of(study, name) if key.startswith("adaptive.arguments.") else name


def key_words(study: Study, key: str) -> str:
    """What comes before a key's value in a sentence."""
    name = key_name(key)
    if not key.startswith("adaptive.arguments."):
        return lower(name)
    return name if (label := label_of(study, name)) == name else f"{label} ="


def setting(key: str, value: Any) -> str:
    if isinstance(value, list):
        parts = [setting(key, item) for item in value]
        nested = any(isinstance(item, list | dict) for item in value)
        return (" / " if key in EFFECT_KEYS else "; " if nested else ", ").join(parts) or "none"
    if isinstance(value, dict):
        return ", ".join(
            f"{name} {setting(f'{key}.{name}', v)}"
            + " weeks" * bool(v and _WEEKS.fullmatch(f"{key}.{name}"))
            for name, v in value.items()
            if v != []
        )
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    if isinstance(value, str):
        return value
    return percent(value) if is_percent(key) else number(value)


def settings(study: Study, scenario: int, keys: Iterable[str] | None = None) -> str:
    """Such as "true VE 40%; control size 1,900"."""
    keys = study.settings[scenario] if keys is None else keys
    parts = (f"{key_words(study, k)} {setting(k, study.value(scenario, k))}" for k in keys)
    return "; ".join(parts)


def lower(text: str) -> str:
    return text if text[:2].isupper() or text.startswith("Stage") else text[:1].lower() + text[1:]


def upper(text: str) -> str:
    """With a capital, unless its first word is such as ve_c or mRNA."""
    return text if re.match(r"[^\W_]*_|[a-z]+[A-Z]", text) else text[:1].upper() + text[1:]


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
        labels = list(dict.fromkeys(settings(study, member, keys) for member in members))
        return (
            listed(labels, "or") if len(labels) <= 3 else f"{labels[0]} and {len(labels) - 1} more"
        )

    return [(members[0], apart(members)) for members in groups.values()]
