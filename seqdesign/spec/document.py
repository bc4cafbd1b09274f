"""Turn the bytes of a study file into plain data, whatever editor saved it.

YAML 1.1 reads ``1e-4`` as text, ``010`` as 8 and ``no`` as false, and PyYAML keeps the last of two
equal keys in silence. So only its parser is used, and scalars are read by the rules of YAML 1.2.
"""

import codecs
import re
from collections.abc import Iterator
from typing import Any

import yaml

from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, StudyError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?\d{1,40}")
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TOO_DEEP = f"is nested deeper than the limit of {limits.NESTING} levels."
_TEXT_KEYS = ("name", "title")
# In a list of these, [0,4] is far more likely to be 0.4 than 0 and 4.
_FRACTION_KEYS = re.compile(
    r"(.*[._])?(ve|missed_dose|incidence|dropout|confidence|alpha|levels?|ramp_rate|information)"
)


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


def parse(text: str) -> tuple[Any, list[Fault]]:
    """Read YAML or JSON. Returns the data, and the faults that did not stop the reading."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    is_json = re.match(r'\s*\{\s*"', text) is not None
    if is_json:  # JSON allows tabs for layout, and surrogate pairs in strings; YAML does not
        text = re.sub(r"\\u(d[89ab]\w\w)\\u(d[c-f]\w\w)", _join_surrogates, text, flags=re.I)
        text = text.replace("\t", " ")
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    reader = _Reader(yaml.parse(text, loader), commas_are_safe=is_json)
    try:
        return reader.document(), reader.faults
    except yaml.MarkedYAMLError as error:
        if "nesting" in str(error.problem):  # the parser reads ahead, and has a limit of its own
            raise StudyError(_TOO_DEEP) from None
        line = error.problem_mark.line if error.problem_mark else 0
        there = shown([*text.split("\n"), ""][line].strip())
        raise StudyError(
            f"line {line + 1}, {there}, is not valid YAML ({error.problem}). Indent with spaces, "
            "close every bracket, and put text with : or # or brackets in quotes."
        ) from None
    except yaml.YAMLError:
        raise StudyError("holds control characters. Save it as plain text in UTF-8.") from None


def _join_surrogates(pair: re.Match[str]) -> str:
    return bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be")


class _Reader:
    def __init__(self, events: Iterator[Any], commas_are_safe: bool) -> None:
        self.events = events
        self.commas_are_safe = commas_are_safe
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, its size, its depth
        self.count = 0
        self.deepest = 0

    def document(self) -> Any:
        documents = [
            self.value(next(self.events), (), 0)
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
            value = event.value if event.style or event.tag else _scalar(event.value)
            if value is not None and len(path) == 1 and path[0] in _TEXT_KEYS:
                value = event.value  # `name: 007` is not 7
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

    def sequence(self, path: tuple[str, ...], depth: int) -> list[Any]:
        items: list[Any] = []
        previous = None
        of_fractions = bool(path and _FRACTION_KEYS.fullmatch(path[-1]))
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            if of_fractions and (mended := self.decimal_comma(previous, event, path, True)):
                items[-1], previous = mended, None
            else:
                items.append(self.value(event, path, depth))
                previous = event
        return items

    def mapping(self, path: tuple[str, ...], depth: int) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        previous, key = None, ""
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise StudyError(f"line {line} has brackets where a key belongs. Quote the text.")
            if mended := self.decimal_comma(previous, event, (*path, key), False):
                self.value(next(self.events), path, depth)
                items[key], previous = mended, None
                continue
            key, previous = event.value.strip(), next(self.events)
            value = self.value(previous, (*path, key), depth)
            if key == "<<" and isinstance(value, dict):
                merged.update(value)
            elif key in items:
                advice = f"is given twice, on lines {lines[key]} and {line}. Keep one."
                self.faults.append(Fault(".".join((*path, key)), advice, shown(value)))
            else:
                items[key], lines[key] = value, line
        return {**merged, **items}

    def decimal_comma(self, left: Any, right: Any, path: tuple[str, ...], in_list: bool) -> Any:
        """Within brackets, YAML splits ``0,5`` in two. Note the fault and return ``0.5``."""
        if (
            self.commas_are_safe
            or not (isinstance(left, yaml.ScalarEvent) and isinstance(right, yaml.ScalarEvent))
            or left.end_mark.index + 1 != right.start_mark.index  # type: ignore[union-attr]
            or not _INTEGER.fullmatch(left.value)
            or not re.fullmatch(r"\d+\s*[a-zA-Z%]*", right.value)
            or (in_list and not right.value.strip("0"))
        ):
            return None
        mended = f"{left.value}.{right.value}"
        advice = f"has a decimal comma. Write {mended}"
        advice += ", or put a space after the comma if these are two values." if in_list else "."
        self.faults.append(Fault(".".join(path), advice, f"{left.value},{right.value}"))
        return mended


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
