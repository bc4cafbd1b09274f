"""The data of all of a trial's planned participants, future included. Actions never see it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from seqdesign.adaptive.design import Arm, Design
from seqdesign.simulation import draws
from seqdesign.spec.blocks import block_counts, smallest_block
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE

MOST_ARMS = 255
_NO_ARM = MOST_ARMS  # of those who come while no arm has places, and so are never enrolled
_LARGEST_BLOCK = 1000


@dataclass
class ArmState:
    arm: Arm
    ratio: float
    opened: float
    removed: float = math.inf
    followed_until: float = math.inf

    @property
    def is_open(self) -> bool:
        return self.removed == math.inf


@lru_cache(maxsize=64)
def block_for(ratios: tuple[float, ...], at_least: int) -> Array:
    """The arm of each place in a block: exact for simple ratios, otherwise to one in a thousand."""
    shares = [ratio / sum(ratios) for ratio in ratios]
    fractions = [Fraction(share).limit_denominator(_LARGEST_BLOCK) for share in shares]
    size = math.lcm(*(fraction.denominator for fraction in fractions))
    size = min(size, _LARGEST_BLOCK)
    places = [max(round(share * size), share > 0) for share in shares]
    counts = block_counts(places, smallest_block(places, at_least))
    return np.repeat(np.arange(len(counts), dtype=np.uint8), counts)


class Participants:
    """Rows are in order of entry."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        n, self.design, self.rng = design.n_participants, design, rng
        self.arms = {arm.name: ArmState(arm, arm.ratio, 0.0) for arm in design.arms}
        self.kinds = design.arms[0]._kinds
        self.entry = design.enrollment._draw(rng, n)
        self.arm = np.full(n, _NO_ARM, np.uint8)
        self.dropout = np.full(n, np.inf)
        # By endpoint: how long after entry it is due; and the readout, or the longest follow-up.
        self.due = {name: np.full(n, np.inf) for name in self.kinds}
        self.value = {name: np.full(n, np.nan) for name in self.kinds}

    def entered_by(self, time: float) -> int:
        return int(self.entry.searchsorted(time + TOLERANCE, "right"))

    def draw_from(self, start: int) -> None:
        """Give everyone from row ``start`` on a new arm, new outcomes and a new dropout time."""
        entry, arm = self.entry[start:], self.arm[start:]
        ratios = tuple(float(state.ratio) * state.is_open for state in self.arms.values())
        if not any(ratios):
            arm[:] = _NO_ARM
            return
        block = block_for(ratios, self.design.min_block_size)
        draws.permuted_blocks(self.rng.random(len(entry)), block, arm)
        if self.design.dropout:
            self.dropout[start:] = self.design.dropout._draw(self.rng, entry)
        for code, state in enumerate(self.arms.values()):
            rows = start + np.flatnonzero(arm == code)
            if len(rows) == 0:
                continue
            for name, values in state.arm._draw(self.rng, self.entry[rows]).items():
                if (delay := state.arm._delays[name]) is None:
                    longest = getattr(state.arm.endpoints.get(name), "follow_up", np.inf)
                    self.due[name][rows], self.value[name][rows] = values, longest
                else:
                    self.due[name][rows], self.value[name][rows] = delay, values

    def in_arms(self, names: Sequence[str] | None) -> Array:
        """Who is in the named arms, or by default in those that are open."""
        chosen = [s.is_open if names is None else name in names for name, s in self.arms.items()]
        return self._by_arm(chosen, False)

    def observed_at(self, endpoint: str) -> Array:
        """The calendar time of each event or readout; infinity if it is never observed."""
        time = self.entry + self.due[endpoint]
        observed = (self.due[endpoint] <= self.dropout) & (time <= self._closes() + TOLERANCE)
        return np.where(observed, time, np.inf)

    def snapshot(self, now: float) -> Table:
        """What is known at ``now``, with each person's row number as ``participant``."""
        rows = np.flatnonzero(self.arm[: self.entered_by(now)] != _NO_ARM)
        entry = self.entry[rows]
        data = Table(participant=rows, arm=self.arm[rows], entry=entry)
        followed = np.maximum(0, np.minimum(now, self._closes()[rows]) - entry)
        followed = np.minimum(followed, self.dropout[rows])
        for name, kind in self.kinds.items():
            observed, value = (
                self.observed_at(name)[rows] <= now + TOLERANCE,
                self.value[name][rows],
            )
            if kind == "readouts":
                data[name] = np.where(observed, value, np.nan)
            else:
                data[name] = np.where(observed, self.due[name][rows], np.minimum(followed, value))
                data[f"{name}_event"] = observed
        return data

    def _closes(self) -> Array:
        return self._by_arm([state.followed_until for state in self.arms.values()], -np.inf)

    def _by_arm(self, values: Sequence[float], otherwise: float) -> Array:
        table = np.full(_NO_ARM + 1, otherwise)
        table[: len(values)] = values
        return table.take(self.arm)
