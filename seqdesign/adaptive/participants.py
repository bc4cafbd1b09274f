"""The data of all of a trial's planned participants, future included. Actions never see it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from seqdesign.adaptive import observing
from seqdesign.adaptive.arms import Arm
from seqdesign.adaptive.baseline import Baseline, Subgroup
from seqdesign.adaptive.endpoints import Stretched, TimeToEvent
from seqdesign.simulation.luck import permuted_blocks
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

    @property
    def is_open(self) -> bool:
        return self.removed == math.inf


@dataclass(frozen=True)
class Crossover:
    """From calendar ``time`` on, a share of the chosen participants of an arm switch."""

    time: float
    arm: str
    share: float
    subgroup: Subgroup | None
    rows: Array | None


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


@lru_cache(maxsize=64)
def _by_code(*chosen: bool) -> Array:
    return np.array(chosen + (False,) * (_NO_ARM + 1 - len(chosen)))


class Participants:
    """Rows are in order of entry. Whoever sets ``baseline`` calls ``draw_from`` next."""

    def __init__(
        self,
        baseline: Baseline,
        rng: np.random.Generator,
        arms: Sequence[Arm],
        dropout: TimeToEvent | None,
        strata: Sequence[str],
        min_block_size: int,
    ) -> None:
        self.baseline, self.rng, self.kinds = baseline, rng, arms[0].kinds
        self.arms = {arm.name: ArmState(arm, arm.ratio, 0.0) for arm in arms}
        self.arm = np.empty(0, np.uint8)
        self._leaving, self._strata, self._min_block_size = dropout, strata, min_block_size
        self._crossovers: list[Crossover] = []
        self._hold(np.empty((3 + 3 * len(self.kinds), 0)))

    @property
    def entry(self) -> Array:
        return self.baseline.entry

    def entered_by(self, time: float) -> int:
        return int(self.entry.searchsorted(time + TOLERANCE, "right"))

    def enrolled_by(self, time: float) -> Array:
        """The rows of those who have come by then and were given an arm."""
        return (self.arm[: self.entered_by(time)] != _NO_ARM).nonzero()[0]

    def draw_from(self, start: int) -> None:
        """Give everyone from row ``start`` on a new arm, new outcomes and a new dropout time."""
        self._clear_from(start)
        ratios = tuple(float(state.ratio) * state.is_open for state in self.arms.values())
        if not any(ratios):
            return
        people, arm = self.baseline.take(slice(start, None)), self.arm[start:]
        self._assign(people, block_for(ratios, self._min_block_size), arm)
        if self._leaving:
            self._dropout[start:] = self._leaving.diagnosed(self._leaving.draw(self.rng, people))
        for code, state in enumerate(self.arms.values()):
            if not ratios[code] or not len(rows := start + (arm == code).nonzero()[0]):
                continue
            for name, values in state.arm.draw(self.rng, self.baseline.take(rows)).items():
                if (delay := state.arm.delays[name]) is None:
                    self._set_onset(state.arm, name, rows, values)
                    self._value[name][rows] = state.arm.longest(name)
                else:
                    self._due[name][rows], self._value[name][rows] = delay, values
        for crossover in self._crossovers:
            self._switch(crossover, start)

    def stop_following(self, who: Array, now: float) -> None:
        self._closes[who & (self._closes > now)] = now

    def cross_over(self, crossover: Crossover) -> None:
        """Switch those who are here at its time, and later entrants as they enter."""
        self._crossovers.append(crossover)
        self._switch(crossover, 0)

    def in_arms(self, names: Sequence[str] | None) -> Array:
        """Who is in the named arms, or by default in those that are open."""
        chosen = [s.is_open if names is None else name in names for name, s in self.arms.items()]
        return _by_code(*chosen).take(self.arm)

    def observed_times(self, endpoint: str, counted: Array, lag: float) -> Array:
        """The calendar times of the events or readouts that will be observed if nothing changes."""
        after = lag + TOLERANCE if lag else -np.inf
        return observing.observed_times(*self._times(endpoint), counted, after, TOLERANCE)

    def snapshot(self, now: float) -> Table:
        """What is known at ``now``, with each person's row number as ``participant``."""
        rows = self.enrolled_by(now)
        data = Table(participant=rows, arm=self.arm[rows], entry=self.entry[rows])
        for name, values in self.baseline.values.items():
            data[name] = values[rows]
        for name, kind in self.kinds.items():
            data[name], observed = observing.known_at(
                *self._times(name), self._value[name], kind == "readouts", rows, now, TOLERANCE
            )
            if kind == "events":
                data[f"{name}_event"] = observed
        if any(state.arm.crossover for state in self.arms.values()):
            time = self._switched_at[rows]
            data["switched"] = time <= now + TOLERANCE
            data["switched_at"] = np.where(data["switched"], time, np.nan)
        return data

    def _times(self, endpoint: str) -> tuple[Array, Array, Array, Array]:
        return self.entry, self._closes, self._dropout, self._due[endpoint]

    def _hold(self, numbers: Array) -> None:
        self._numbers = numbers
        # Since entry: dropout. On the calendar: the end of follow-up, and the switch.
        self._dropout, self._closes, self._switched_at, *rest = numbers
        # By endpoint: how long after entry it begins and is known; and the readout, or the longest
        # follow-up.
        self._onset, self._due, self._value = (
            dict(zip(self.kinds, rest[k::3], strict=True)) for k in range(3)
        )

    def _clear_from(self, start: int) -> None:
        if len(self.arm) != (n := len(self.entry)):
            arm, numbers = np.empty(n, np.uint8), np.empty((len(self._numbers), n))
            arm[:start], numbers[:, :start] = self.arm[:start], self._numbers[:, :start]
            self.arm = arm
            self._hold(numbers)
        self.arm[start:], self._numbers[:, start:] = _NO_ARM, np.inf

    def _assign(self, people: Baseline, block: Array, arm: Array) -> None:
        uniforms = self.rng.random(len(arm))
        if not self._strata:
            permuted_blocks(uniforms, block, arm)
            return
        levels = [people.values[name].astype(np.intp) for name in self._strata]
        stratum = np.ravel_multi_index(levels, [len(people.levels[n]) for n in self._strata])
        for k in np.unique(stratum):
            rows = (stratum == k).nonzero()[0]
            dealt = np.empty(len(rows), np.uint8)
            permuted_blocks(uniforms[rows], block, dealt)
            arm[rows] = dealt

    def _set_onset(self, arm: Arm, name: str, rows: Array, onset: Array) -> None:
        self._due[name][rows] = arm.diagnosed(name, onset)
        if arm.crossover:
            self._onset[name][rows] = onset

    def _switch(self, crossover: Crossover, start: int) -> None:
        arm = self.arms[crossover.arm].arm
        chosen = self.in_arms([crossover.arm]) & (self._switched_at == np.inf)
        chosen[:start] = False
        if crossover.subgroup:
            chosen &= crossover.subgroup.members(self.baseline)
        rows = chosen.nonzero()[0]
        if crossover.rows is not None:
            rows = np.intersect1d(rows, crossover.rows)
        elapsed = np.maximum(0, crossover.time - self.entry[rows])
        at_risk = {
            name: np.minimum(self._due[name][rows], self._value[name][rows]) > elapsed + TOLERANCE
            for name in sorted(arm.crossover)
        }
        switches = np.logical_or.reduce(list(at_risk.values())) & (self._dropout[rows] > elapsed)
        switches &= self._closes[rows] > crossover.time
        switches &= self.rng.random(len(rows)) < crossover.share
        self._switched_at[rows[switches]] = np.maximum(crossover.time, self.entry[rows[switches]])
        for name, still in at_risk.items():
            # An infection that has begun but is not yet diagnosed belongs to the past.
            changes = switches & still & (self._onset[name][rows] > elapsed)
            who, so_far, after = rows[changes], elapsed[changes], arm.crossover[name]
            if isinstance(after, Stretched):
                to_go = after.factor * (self._onset[name][who] - so_far)
            else:
                people = self.baseline.take(who)._replace(entry=self._switched_at[who])
                to_go = after.draw(self.rng, people)
            self._set_onset(arm, name, who, so_far + to_go)
