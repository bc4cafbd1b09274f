"""Find the slips of layout behind text that YAML cannot read, since it blames the wrong line."""

import re
import unicodedata
from collections.abc import Iterator

from seqdesign.spec.faults import Fault, shown

FULL_WIDTH = re.compile("[\uff1a\uff0c\uff3b\uff3d\uff5b\uff5d\uff03\u3001]")
_QUOTED_OR_COMMENT = re.compile(r"""(?<![^\s\[{,:])("[^"]*"|'[^']*')|(?<!\S)#.*""")
_FREE_TEXT = re.compile(r"^( *(?:title|published|file): ).*")
_NO_SPACE = re.compile(r"(?:^ *(?:- +)?|[{,] *)([A-Za-z_][\w.]*):([^\s,}]+)")


def layout_faults(text: str) -> Iterator[Fault]:
    tabs = []
    for number, line in enumerate(text.split("\n"), start=1):
        code = _FREE_TEXT.sub(r"\1", _QUOTED_OR_COMMENT.sub(lambda m: "''" if m[1] else "", line))
        if re.match(r" *\t", code):
            tabs.append(number)
        for advice in _causes(code.replace("\t", " ")):
            yield Fault("", f"line {number}, {shown(line.strip())}, {advice}")
    if tabs:
        others = f", as are {len(tabs) - 1} more" if len(tabs) > 1 else ""
        yield Fault("", f"line {tabs[0]} is indented with a tab{others}. Indent with spaces.")


def _causes(code: str) -> Iterator[str]:
    for key, _ in _NO_SPACE.findall(code):
        yield f"has no space after the colon of {key}. Put one there."
    if wide := FULL_WIDTH.search(code):
        plain = unicodedata.normalize("NFKC", wide[0]).replace("\u3001", ",")
        yield f"has the full-width character {wide[0]}. Type {plain} instead."
    if bullet := re.match(" *([\u2013\u2014\u2022\u00b7\uf0b7]) ", code):
        yield f"starts with {bullet[1]}, as a word processor's lists do. Type - instead."
    if assigned := re.match(r" *([A-Za-z_][\w.]*) *(=|<-)", code):
        yield f"has {assigned[2]} where a colon belongs. Write `{assigned[1]}: ` and the value."
