"""The estimands: the ratios by which an active group can be compared with the control.

Each module here defines one subclass of ``base.Estimand``, which is found by its name.
"""

from seqdesign.inference.estimands.base import ESTIMANDS, Estimand, Method
from seqdesign.registry import import_every_module

__all__ = ["ESTIMANDS", "Estimand", "Method"]

import_every_module(__name__)
