"""What a user's function does, in the words of its docstring."""

import inspect
import re
from collections.abc import Callable
from functools import partial
from typing import Any

# The start of a section that is for programmers, in the NumPy, Google or Sphinx style.
_SECTION = re.compile(
    r"^(\w[\w ]*\n-{3,}\s*$|(Args|Arguments|Parameters|Returns|Raises|Examples?):\s*$"
    r"|:(param|returns?|raises|type)\b|>>> )",
    re.MULTILINE,
)


def what_it_does(function: Callable[..., Any]) -> str:
    """Give the prose of a function's docstring, or say that it has none and how to add one."""
    while isinstance(function, partial):
        function = function.func
    if inspect.isroutine(function) or inspect.isclass(function):
        name, docstring = function.__name__, function.__doc__
    else:
        kind = type(function)
        name, docstring = kind.__name__, kind.__call__.__doc__ or kind.__doc__
        if docstring and docstring.startswith(f"{name}("):  # a dataclass writes this itself
            docstring = None

    prose = _SECTION.split(inspect.cleandoc(docstring or ""), maxsplit=1)[0]
    parts = re.split(r"\n\s*\n", prose.replace("``", ""))
    paragraphs = [" ".join(part.split()) for part in parts if part.strip()]
    if paragraphs:
        return " ".join(map(_as_sentence, paragraphs))
    if name == "<lambda>":
        return (
            "It is a lambda, which has no docstring, so it is not described here. Write it with "
            "def, and start it with a sentence in triple quotes that says what it does."
        )
    return (
        f"Its function, {name}, has no docstring, so it is not described here. On the line after "
        "its def, add a sentence in triple quotes that says what it does."
    )


def _as_sentence(text: str) -> str:
    return f"{text}." if text[-1].isalnum() or text[-1] == "%" else text
