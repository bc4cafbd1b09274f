"""seqDesign 1.2's six functions, under their R names, as a translation onto this engine.

R's lists are lists or dicts here, its vectors are arrays and its data frames are DataFrames.
``docs/from-seqdesign.md`` maps each argument to its study-file key.
"""

from seqdesign.compat.analyses import VEpowerPP, rankTrial
from seqdesign.compat.monitoring import censTrial, monitorTrial
from seqdesign.compat.simulation import getBlockSize, simTrial

__all__ = ["VEpowerPP", "censTrial", "getBlockSize", "monitorTrial", "rankTrial", "simTrial"]
