"""Gather the cautions that actions raise, so that each is given once and not in every trial."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seqdesign.spec.faults import Caution

TrialsByCaution = dict[str, list[int]]  # a caution's text, and the trials that raised it


@contextmanager
def gathering() -> Iterator[list[str]]:
    """Yield a list that takes the text of each ``Caution`` raised, in place of showing it.

    The user's filters still apply, and other warnings are shown as usual.
    """
    texts: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def take(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, Caution):
                texts.append(str(message))
            else:
                show(message, category, *place)

        warnings.showwarning = take  # type: ignore[assignment]
        warnings.simplefilter("always", Caution, append=True)
        yield texts
