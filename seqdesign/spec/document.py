"""Turn the bytes of a study file into plain data, whatever editor saved it.

YAML 1.1 reads ``1e-4`` as text, ``010`` as 8 and ``no`` as false, and PyYAML keeps the last of two
equal keys in silence. So only its parser is used, and scalars are read by the rules of YAML 1.2.
"""

import codecs
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from seqdesign.spec import limits, slips
from seqdesign.spec.faults import Fault, StudyError, shown
from seqdesign.spec.kinds import kind_at
from seqdesign.spec.layout import FULL_WIDTH, layout_faults
from seqdesign.spec.numerals import LONGEST, comma_advice, dot_advice, tidy, why_unreadable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?\d{1,40}")
_FLOAT = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_TOO_DEEP = f"is nested deeper than the limit of {limits.NESTING} levels."
_TEXT_KEYS = ("name", "title")
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")  # as pasted from a document
_UNSEEN_INDENT = re.compile("^[ \u200b\u2060\ufeff]+", re.M)
_BLANK = re.compile(r"^ *\t[ \t]*(?=#|$)|^```\w*$", re.M)  # stray tabs, and Markdown's fences


class Reading(NamedTuple):
    data: Any
    faults: list[Fault]  # those that did not stop the reading
    doubts: list[Fault]  # values that may not have been read as they were meant
    empty: list[Fault]  # keys with nothing after the colon


def decode(raw: bytes) -> tuple[str, bool]:
    """Read UTF-8, UTF-16 or UTF-32, or else guess Windows-1252. Says whether it guessed."""
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)]
    if not encodings and b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings[:1] or ["utf-8-sig", "cp1252"]:
        try:
            return re.sub(r"\r\n?", "\n", raw.decode(encoding)), encoding == "cp1252"
        except UnicodeDecodeError:
            continue
    raise StudyError("is not a text file. Save it as plain text in UTF-8.")


def parse(text: str, key: str = "") -> Reading:
    """Read YAML or JSON: a whole study, or the value of one dotted key."""
    text = _UNSEEN_INDENT.sub(lambda start: " " * start[0].count(" "), _SPACES.sub(" ", text))
    text = _BLANK.sub("", text)
    is_json = re.match(r'\s*\{\s*"', text) is not None
    if is_json:  # JSON allows tabs for layout, and surrogate pairs in strings; YAML does not
        text = re.sub(r"\\u(d[89ab]\w\w)\\u(d[c-f]\w\w)", _join_surrogates, text, flags=re.I)
        text = text.replace("\t", " ")
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    reader = _Reader(yaml.parse(text, loader), text, is_json)
    try:
        data = reader.document((key,) if key else ())
    except yaml.MarkedYAMLError as error:
        if "nesting" in str(error.problem):  # the parser reads ahead, and has a limit of its own
            raise StudyError(_TOO_DEEP) from None
        if causes := list(layout_faults(text)):
            raise StudyError(causes) from None
        line = error.problem_mark.line if error.problem_mark else 0
        there = shown([*text.split("\n"), ""][line].strip())
        raise StudyError(
            f"line {line + 1}, {there}, is not valid YAML ({error.problem}). Indent with spaces, "
            "close every bracket, and put text with : or # or brackets in quotes."
        ) from None
    except yaml.YAMLError:
        raise StudyError("holds control characters. Save it as plain text in UTF-8.") from None
    if reader.garbled and (causes := list(layout_faults(text))):
        raise StudyError(causes)
    return Reading(data, reader.faults, reader.doubts, reader.empty)


def _join_surrogates(pair: re.Match[str]) -> str:
    return bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be")


class _Reader:
    def __init__(self, events: Iterator[Any], text: str, commas_are_safe: bool) -> None:
        self.events = events
        self.lines = re.split("[\n\x85\u2028\u2029]", text)  # as YAML counts them
        self.commas_are_safe = commas_are_safe
        self.faults: list[Fault] = []
        self.doubts: list[Fault] = []
        self.empty: list[Fault] = []
        self.garbled = False  # whether a key or a value seems to hold the punctuation around it
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, its size, its depth
        self.count = 0
        self.deepest = 0

    def document(self, path: tuple[str, ...]) -> Any:
        documents = [
            self.value(next(self.events), path, 0)
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        documents = [document for document in documents if document is not None]
        if len(documents) > 1:
            raise StudyError("holds several documents, split by ---. Keep one study in a file.")
        return documents[0] if documents else None

    def value(self, event: Any, path: tuple[str, ...], depth: int) -> Any:
        where = f"line {event.start_mark.line + 1}"
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise StudyError(f"{where} uses *{event.anchor}, which is not defined before it.")
            value, size, height = self.anchors[str(event.anchor)]
            self.grow(size, depth + height)
            return value
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise StudyError(f"{where} has the tag {event.tag}. Remove it, or quote the text.")
        count_before, deepest_before, self.deepest = self.count, self.deepest, 0
        self.grow(1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else self.scalar(event, path)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(path, depth + 1)
        else:
            value = self.mapping(path, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.count - count_before, self.deepest - depth)
        self.deepest = max(self.deepest, deepest_before)
        return value

    def grow(self, size: int, depth: int) -> None:
        self.count += size
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise StudyError(_TOO_DEEP)
        if self.count > limits.VALUES:
            raise StudyError(f"holds more than the limit of {limits.VALUES:,} values.")

    def scalar(self, event: Any, path: tuple[str, ...]) -> Any:
        text, key, end = event.value, ".".join(path), event.end_mark
        kind, value = kind_at(key), _scalar(text)
        if kind.text or (kind.field is None and isinstance(value, str | None)):
            rest = "".join(self.lines[end.line : end.line + 1])[end.column :]
            if advice := slips.cut_at_hash(text, rest, is_title=key == "title"):
                self.doubts.append(Fault(key, advice))
                return text or None
        if value is not None and key in _TEXT_KEYS:
            return text  # `name: 007` is not 7
        if not text and (advice := slips.left_empty(key, kind)):
            self.empty.append(Fault(key, advice))
        if kind.whole and (advice := dot_advice(text)):
            self.faults.append(Fault(key, advice, text))
        if isinstance(value, str) and (not key or kind.section or (kind.field and not kind.text)):
            self.garbled |= bool(re.search(r"[:=]|<-|^\W ", text) or FULL_WIDTH.search(text))
        return value

    def sequence(self, path: tuple[str, ...], depth: int) -> list[Any]:
        values: list[Any] = []
        items: list[slips.Item] = []
        key, previous = ".".join(path), None
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            value = self.value(event, path, depth)
            if items and _continues_rate(items[-1].text, event):
                values[-1] = f"{items[-1].text},{event.value}"
                items[-1] = items[-1]._replace(text=values[-1])
            else:
                values.append(value)
                items.append(slips.Item(_unquoted(event), _gap(previous, event)))
            previous = event
        kind = kind_at(key)
        splits = [] if self.commas_are_safe else list(slips.split_numbers(items, kind))
        for split in splits:
            if split.refused:
                self.faults.append(Fault(key, split.advice, split.typed))
            else:
                self.doubts.append(Fault(key, split.advice))
        if not splits and (advice := slips.lone_unit(values, kind)):
            self.doubts.append(Fault(key, advice))
        return values

    def mapping(self, path: tuple[str, ...], depth: int) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        split: set[str] = set()
        previous, key, typed = None, "", ""
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise StudyError(f"line {line} has brackets where a key belongs. Quote the text.")
            following = next(self.events)
            # Within braces, what follows the comma of `n: 1,900` is to YAML a key with no value.
            is_digits = re.match(r"-?\.?\d", _unquoted(event))
            if 0 < len(typed) < LONGEST and is_digits and _is_absent(following):
                if not _continues_rate(typed, event):
                    split.add(key)
                typed += f"{',' if _gap(previous, event) == 1 else ', '}{event.value}"
                items[key], previous = typed, event
                continue
            key = event.value.strip()
            if kind_at(".".join((*path, tidy(key)))).field:
                key = tidy(key)
            self.garbled |= bool(re.search("[:=]", key) or FULL_WIDTH.search(key))
            value = self.value(following, (*path, key), depth)
            previous, typed = following, _unquoted(following)
            if key == "<<" and isinstance(value, dict):
                merged.update(value)
            elif key in items:
                advice = f"is given twice, on lines {lines[key]} and {line}. Keep one."
                self.faults.append(Fault(".".join((*path, key)), advice, shown(value), joint=True))
            else:
                items[key], lines[key] = value, line
        for key, value in items.items():
            self.check_commas(".".join((*path, key)), value, key in split)
        return {**merged, **items}

    def check_commas(self, key: str, value: Any, was_split: bool) -> None:
        """Note a value with a comma that braces do not allow, or without one that it needs."""
        kind = kind_at(key)
        if was_split and kind.text:
            self.faults.append(Fault(key, "has a comma. Put the text in quotes.", value))
        elif was_split:
            advice = why_unreadable(value, kind.whole) or comma_advice(value, kind.whole)
            self.faults.append(Fault(key, advice, value))
        elif (kind.many or key.startswith("grid.")) and (cure := slips.run_together(value)):
            self.faults.append(Fault(key, cure, shown(value)))


def _unquoted(event: Any) -> str:
    return event.value if isinstance(event, yaml.ScalarEvent) and not event.style else ""


def _is_absent(event: Any) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not (event.value or event.style)


def _gap(left: Any, right: Any) -> int | None:
    """The characters between two scalars on one line."""
    if not (isinstance(left, yaml.ScalarEvent) and isinstance(right, yaml.ScalarEvent)):
        return None
    end: Any = left.end_mark
    start: Any = right.start_mark
    return start.column - end.column if start.line == end.line else None


def _continues_rate(text: str, event: Any) -> bool:
    """Whether a comma has only split the ``per 100,000`` of a rate."""
    zeros = _unquoted(event).startswith("000") and len(text) < LONGEST
    return zeros and bool(re.search(r"(per |/ ?)1[0,]*$", text))


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
