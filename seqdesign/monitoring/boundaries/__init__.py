"""The kinds of boundary. Each module here defines one, as a subclass from ``base``.

A boundary turns the looks that were taken into a table with a row for each: the one-sided ``level``
of the look's interval, and a column for each of the ``conditions.CONDITIONS`` that must hold.
"""

from seqdesign.monitoring.boundaries.base import BOUNDARIES, Boundary
from seqdesign.registry import import_every_module

__all__ = ["BOUNDARIES", "Boundary"]

import_every_module(__name__)
