"""Fonts for the characters that Matplotlib's own font lacks."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from typing import Any, NamedTuple

from seqdesign.report.content import Figure
from seqdesign.spec.faults import plain
from seqdesign.spec.study import Study

MAIN = "DejaVu Sans"
# Its Latin letters and the reports' own signs, for which no font need be opened.
_BEYOND_PLAIN = re.compile("[^\x00-\u024f–—’“”…−∞≤≥]")
_MOST_NAMED = 12


class Fonts(NamedTuple):
    fallbacks: tuple[str, ...]  # families, now known to Matplotlib
    missing: str  # the characters that no installed font has


def fonts_for(*figures: Figure) -> Fonts:
    drawn = [asdict(figure) | {"caption": ""} for figure in figures]
    return fonts_for_text(json.dumps(drawn, ensure_ascii=False))


def fonts_for_text(text: str) -> Fonts:
    unusual = frozenset(filter(str.isprintable, _BEYOND_PLAIN.findall(text)))
    return _search(unusual) if unusual else Fonts((), "")


def cautions(study: Study, figures: list[Figure], rule: str = "tables") -> list[str]:
    """``rule`` is the one that works these out."""
    if not (missing := fonts_for(*figures).missing):
        return []
    given = study.resolved() | {"data": plain(study.heading.data)}
    keys = (key for key, text in _texts(given) if set(text) & set(missing))
    key = next(keys, "adaptive.file" if study.is_adaptive else "study")
    return [f"{key}: {advice(missing, rule)}"]


def advice(missing: str, rule: str) -> str:
    more = f" and {len(missing) - _MOST_NAMED} more" * (len(missing) > _MOST_NAMED)
    return (
        f"no installed font has {' '.join(missing[:_MOST_NAMED])}{more}, so the figures "
        "show boxes in their place. Use other characters, or install a font that has them, such "
        f"as one of the Noto family, and run again with `--forcerun {rule}`."
    )


def _texts(section: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _texts(value, f"{within}{key}.")
        elif key != "title":  # which no figure shows
            yield within + key, f"{key} {value}"


@cache
def _search(characters: frozenset[str]) -> Fonts:
    """Matplotlib's list of fonts is as old as its cache, so this asks the system."""
    from matplotlib import font_manager

    def covered(path: str, wanted: frozenset[str]) -> frozenset[str]:
        font = font_manager.get_font(path)
        # The Last Resort font has a box for every character.
        usable = font.scalable and "lastresort" not in font.family_name.lower().replace(" ", "")
        return frozenset(c for c in wanted if usable and font.get_char_index(ord(c)))

    lacking = characters - covered(font_manager.findfont(MAIN), characters)
    offers = []
    for path in sorted(font_manager.findSystemFonts()) if lacking else ():
        with suppress(OSError, RuntimeError, ValueError):  # a file that FreeType cannot read
            if found := covered(path, lacking):
                face = font_manager.ttfFontProperty(font_manager.get_font(path))
                plainness = face.style == "normal", face.weight == 400, "Sans" in face.name
                offers.append((found, plainness, path, face.name))
    families = []
    while offers := [offer for offer in offers if offer[0] & lacking]:
        found, _, path, family = max(offers, key=lambda o: (len(o[0] & lacking), o[1]))
        font_manager.fontManager.addfont(path)
        families.append(family)
        lacking -= found
    return Fonts(tuple(families), "".join(sorted(lacking)))
