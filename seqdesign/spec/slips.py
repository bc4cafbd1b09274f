"""Values that YAML reads without complaint, but perhaps not as they were meant.

What could well mean two things is refused. What is only likely to be a slip gets a caution.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from seqdesign.spec.kinds import Kind
from seqdesign.spec.numerals import PERCENT, TIMES, UNITS, comma_advice, quantity, tidy

_HALVES = ("5", "25", "50", "75")


class Item(NamedTuple):
    """An item of a list."""

    text: str  # empty unless it is an unquoted scalar
    gap: int | None  # characters since the item before it; None at the start of a line or list


class Split(NamedTuple):
    """Two items that may be one number."""

    typed: str
    advice: str
    refused: bool


def split_numbers(items: Sequence[Item], kind: Kind) -> Iterator[Split]:
    """Within brackets, YAML splits ``1,900`` and ``0,5`` in two; yet ``[13,26,52]`` is a list."""
    texts = [tidy(item.text) for item in items]
    tight = [*(item.gap == 1 for item in items), False]
    spaced = any(item.gap and item.gap > 1 for item in items)
    sizes = [found[0] for found in map(quantity, texts) if found]
    ordered = sizes in (sorted(sizes), sorted(sizes, reverse=True) if len(sizes) > 2 else None)
    taken = 0
    for k in range(1, len(items)):
        right = re.fullmatch(r"(\d{1,40})(\.\d+)? ?([a-zA-Z%].*)?", texts[k])
        if k <= taken or not (tight[k] and right and re.fullmatch(r"[-+]?\d{1,40}", texts[k - 1])):
            continue
        before = tight[k - 1] and not re.search(r"[a-zA-Z%]$", texts[k - 2])
        alone = not before and bool(right[3] or not tight[k + 1])
        pair = _Pair(texts[k - 1], right[1], right[3] or "", alone, alone and spaced, ordered)
        thousands = pair.as_thousands(kind)
        refused = pair.as_decimal(kind) if thousands is None and not right[2] else thousands
        if refused is None:
            continue
        taken = k + 1
        while thousands and tight[taken] and re.fullmatch(r"0\d\d", texts[taken]):
            taken += 1
        typed, taken = ",".join(texts[k - 1 : taken]), taken
        if refused:
            advice = comma_advice(typed, kind.whole).removesuffix(".")
            advice += ", or put a space after the comma if these are two values."
        else:
            one = typed.replace(",", "." if thousands is None else "")
            advice = (
                f"{typed} is read as two values. For one, write {one}; for two, put a space "
                "after the comma."
            )
        yield Split(typed, advice, refused)


class _Pair(NamedTuple):
    """Digits on both sides of a comma. A verdict is True to refuse, False to caution, or None."""

    left: str
    right: str
    unit: str
    alone: bool  # no other number is joined on
    set_apart: bool  # alone, in a list whose other commas have spaces
    ordered: bool  # whether the list, as YAML reads it, is in order

    def as_thousands(self, kind: Kind) -> bool | None:
        if kind.fraction or not re.fullmatch(r"[1-9]\d{0,2},\d{3}", f"{self.left},{self.right}"):
            return None
        if self.right[0] == "0":
            return True
        small = len(self.left) == 1
        if kind.time:  # only days run into the thousands
            return True if small and self.alone and self.unit.lower().startswith("d") else None
        lopsided = int(self.right) > 10 * int(self.left)
        if (small and self.alone) or (not self.ordered and (lopsided or self.set_apart)):
            return True
        return False if lopsided and (self.alone or small) else None

    def as_decimal(self, kind: Kind) -> bool | None:
        if kind.whole or kind.text or not self.right.strip("0"):
            return None
        zero, half = int(self.left) == 0, self.right in _HALVES
        if kind.fraction or self.unit in PERCENT or self.right[0] == "0":
            return None if re.match(r"0\d", self.left) else True
        if not kind.time:
            if zero and (half or self.set_apart or (kind.field and not kind.many)):
                return True
            return half if self.set_apart else None
        short = len(self.right) == 1
        if self.unit:
            return True if self.alone and (half or (short and not zero)) else None
        if self.alone and short and not self.ordered:
            return True
        return False if self.set_apart and half else None


def run_together(value: Any) -> str | None:
    """Where a list may stand, ``50 100`` is as likely to lack a comma as to be 50100."""
    [text] = value if isinstance(value, list) and len(value) == 1 else [value]
    if not (isinstance(text, str) and re.fullmatch(r"[1-9]\d{0,2}( [1-9]\d\d)+", text)):
        return None
    first, second, *others = groups = text.split()
    if not others and int(second) > 10 * int(first):
        return None
    return f"may be one number or several. Write {''.join(groups)} or [{', '.join(groups)}]."


def lone_unit(values: Sequence[Any], kind: Kind) -> str | None:
    """A caution for ``[12, 18, 24 months]``, but none for ``[26, 52, 2 years]``."""
    found = [quantity(str(value)) for value in values if isinstance(value, str | int | float)]
    read = [item for item in found if item and item[0]]
    units = [unit for _, unit in read if unit]
    if None in found or not kind.field or len({UNITS[unit] for unit in units}) != 1:
        return None
    if len(units) == len(read) or UNITS[units[0]] == 1 or kind.time != (units[0] in TIMES):
        return None
    typed = [size for size, _ in read]
    taken = [size * UNITS[unit] for size, unit in read]

    def direction(sizes: list[Any]) -> set[bool]:
        return {a < b for a, b in pairwise(sizes)}

    def spread(sizes: list[Any]) -> Any:
        return max(map(abs, sizes)) / min(map(abs, sizes))

    # A lag or an early visit is commonly 1, 2 or 4 weeks, beside later times in months.
    early = len(read) - len(units) == 1 and read[0] in ((1, ""), (2, ""), (4, ""))
    if early and kind.many and UNITS[units[0]] == TIMES["month"]:
        return None
    in_order = len(direction(typed)) == 1 and len(set(typed)) == len(typed)
    turned = len(read) > 2 and direction(taken) != direction(typed)
    if not (in_order and (turned or spread(taken) > spread(typed))):
        return None
    size = float(next(size for size, unit in read if not unit))
    meaning = f"{size:g} week{'s' * (size != 1)}" if kind.time else f"{100 * size:g}%"
    meant = f"{size:g} {units[-1]}" if kind.time else f"{size:g}%"
    return f"{size:g} has no unit, so it is read as {meaning}, not {meant}. Give each value a unit."


def cut_at_hash(value: str, rest: str, is_title: bool) -> str | None:
    """A caution for text that ends where ``rest``, which looks like more of it, begins."""
    more = r" #(\S| \d)| +#\d" if is_title or not value else r" # ?\d"
    if not re.match(more, rest):
        return None
    read = f'"{value}"' if value else "empty"
    return (
        f"is read as {read}, because # starts a comment. Put all of the text in quotes, or two "
        "spaces before a comment and one after its #."
    )


def left_empty(key: str, kind: Kind) -> str | None:
    """A caution for a key with nothing after its colon."""
    if kind.field is None or kind.field.is_required():
        return None
    name = key.rpartition(".")[2]
    if not kind.section or kind.many or kind.whole:
        return "has no value, so it is read as left out. Give it a value, or remove it."
    if kind.field.default is not None:
        return "is empty, so it sets nothing. Indent its keys under it, or remove it."
    return (
        f"is empty, so it is off. To turn it on, indent its keys under it, or write `{name}: {{}}` "
        f"if it needs none; to leave it off, write `{name}: off`."
    )
