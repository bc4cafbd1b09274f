"""What the report's kernel does that an ordinary one does not. IPython loads it as an extension."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

from IPython.core.formatters import BaseFormatter

from seqdesign.notebook.carrying import MIME, packed
from seqdesign.notebook.showing import blocks_of, is_a
from seqdesign.report.content import MISSING_GLYPH


class _Carrier(BaseFormatter):
    """Gives a bare table or figure its blocks, as ``show`` would. Jupyter's own form of it may be
    cut short, too coarse to print, or absent."""

    def __call__(self, thing: Any) -> dict[str, Any] | None:
        if _is_left_by_plotting(thing):
            return packed([])
        try:
            blocks = blocks_of(thing)
        except ValueError as error:
            print(f"An output is left out. {error}", file=sys.stderr)
            blocks = []
        return None if blocks is None else packed(blocks)


def _is_left_by_plotting(thing: Any) -> bool:
    """Such as the list of lines that ``plot`` returns."""
    if is_a(thing, "numpy", "ndarray") and thing.dtype == object:
        thing = list(thing.flat)
    if isinstance(thing, list | tuple):
        return any(map(_is_left_by_plotting, thing[:3]))
    return is_a(thing, "matplotlib.artist", "Artist") and not is_a(
        thing, "matplotlib.figure", "Figure"
    )


def load_ipython_extension(shell: Any) -> None:
    display = shell.display_formatter  # ours goes first, since it gives a figure its fonts
    display.formatters = {MIME: _Carrier(parent=display), **display.formatters}
    warnings.filterwarnings("ignore", MISSING_GLYPH)
    warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"
    _warn_of_files_read(Path(os.environ["SEQDESIGN_RESULTS"]))


def _warn_of_files_read(results: Path) -> None:
    """Of those in the notebook's folder, and those that it reaches by a relative path."""
    package = Path(__file__).parents[1]
    tracked = (results, package, sys.prefix, sys.base_prefix, os.environ["IPYTHONDIR"])
    here, *ours = (os.path.join(os.path.realpath(path), "") for path in (".", *tracked))
    # Hidden folders hold libraries' caches, and a notebook may be in the home folder.
    ours, seen = [*ours, f"{here}."], set()

    def notice(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not isinstance(arguments[0], str | os.PathLike):
            return
        given, _, flags = arguments
        path = os.path.abspath(given)
        if os.path.basename(os.path.dirname(path)) == "__pycache__":
            path = str(Path(path).parents[1] / f"{Path(path).name.split('.')[0]}.py")
        near = path.startswith(here) or not os.path.isabs(given)
        if not near or path in seen or path.startswith(tuple(ours)) or "site-packages" in path:
            return
        if flags & (os.O_WRONLY | os.O_RDWR):
            seen.add(path)  # the notebook makes it
        elif os.path.isfile(path):
            seen.add(path)
            print(
                f"It reads {os.path.relpath(path, here)}, which is not in the provenance. If that "
                "file changes, run again with --forcerun report.",
                file=sys.stderr,
            )

    sys.addaudithook(notice)
