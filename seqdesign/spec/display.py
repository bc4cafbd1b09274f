"""Studies and scenarios in a few lines, for a console and for a notebook."""

from collections.abc import Iterable
from html import escape
from typing import Any

from seqdesign.spec.faults import plain

_LONGEST = 100


class Summarized:
    """Shows the heading and the facts that ``_summary`` gives."""

    def _summary(self) -> tuple[str, dict[str, str]]:
        raise NotImplementedError

    def _lines(self) -> tuple[str, dict[str, str]]:
        heading, facts = self._summary()
        return _cut(heading), {_cut(name): _cut(text) for name, text in facts.items() if text}

    def __str__(self) -> str:
        heading, facts = self._lines()
        width = max(map(len, facts), default=0)
        return "\n".join([heading, *(f"  {name:{width}}  {text}" for name, text in facts.items())])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        heading, facts = self._lines()
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
            for name, text in facts.items()
        )
        # These classes keep Jupyter from reading a user's dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(heading)}</b></p><table>{rows}</table></div>"
        )


def _cut(text: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}..."


def brief(value: Any) -> str:
    """A value much as a study file has it, with its numbers rounded."""
    value = plain(value)
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {brief(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{in_a_row(value)}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def in_a_row(values: Iterable[Any]) -> str:
    return ", ".join(map(brief, values))
