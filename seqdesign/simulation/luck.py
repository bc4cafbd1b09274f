"""The compiled loops that deal each participant's luck from a trial's random numbers.

The generator is SFC64, and gives exactly NumPy's stream. Calling NumPy's own costs ten times as
much, since here several trials' generators step together in the processor's vector registers.
"""

from typing import TYPE_CHECKING

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array

if TYPE_CHECKING:
    from seqdesign.simulation.rates import Population

# A participant always takes these five numbers, in this order. So the j-th participant has the
# same luck in every scenario, whatever the VE or the size of the trial.
GAP, ASSIGNMENT, INFECTION, DROPOUT, DOSE = range(5)

LANES = 16  # trials that step together
_TILE = 32  # participants of each, whose numbers stay in the processor's nearest cache
_CELLS = _TILE * LANES


@kernel
def deal(words: Array, people: "Population", stratum: Array, out: tuple) -> None:
    """Fill the columns of up to ``LANES`` trials, which have a row for each.

    They get the numbers for the gap, dropout and infection (unless its rows are empty), the arm,
    and bit k for those who miss no dose at the k-th probability.
    """
    gap, dropout, infection, arm, doses = out
    state, tile = np.empty(3 * LANES, np.uint64), np.zeros((DOSE + 1) * _CELLS)
    for lane in range(len(words)):
        state[lane], state[LANES + lane], state[2 * LANES + lane], counter = _seeded(words[lane])
    blocks = LANES * max(1, len(people.strata))
    places, dealt = np.empty((blocks, len(people.block)), np.uint8), np.zeros(blocks, np.uint32)
    for block in range(blocks):
        for place in range(len(people.block)):
            places[block, place] = people.block[place]
    flags = np.empty(_CELLS, np.uint16)
    for start in range(0, people.size, _TILE):
        n = min(_TILE, people.size - start)
        _fill_tile(state, counter + np.uint64(start * (DOSE + 1)), len(words), tile)
        _by_trial(tile[GAP * _CELLS :], start, n, gap)
        _by_trial(tile[DROPOUT * _CELLS :], start, n, dropout)
        if infection.size:
            _by_trial(tile[INFECTION * _CELLS :], start, n, infection)
        _assign(tile[ASSIGNMENT * _CELLS :], start, n, stratum, places, dealt, arm)
        flags[:] = 0
        for k in range(len(people.missed_dose)):
            bit, chance = np.uint16(1 << k), people.missed_dose[k]
            for cell in range(_CELLS):
                flags[cell] |= bit * (tile[DOSE * _CELLS + cell] >= chance)
        _by_trial(flags, start, n, doses)


@kernel
def deal_labels(words: Array, totals: Array, stratum: Array, kind: Array) -> None:
    """From each trial's second stream: a participant's stratum, then the number for the kind.

    ``totals`` is the running total of the strata's shares. A column not in use has empty rows.
    """
    for trial in range(len(words)):
        a, b, c, counter = _seeded(words[trial])
        for i in range(max(stratum.shape[1], kind.shape[1])):
            first, a, b, c, counter = _sfc64(a, b, c, counter)
            second, a, b, c, counter = _sfc64(a, b, c, counter)
            if stratum.size:
                passed = 0
                for k in range(len(totals) - 1):
                    passed += first >= totals[k]
                stratum[trial, i] = passed
            if kind.size:
                kind[trial, i] = second


@kernel
def permuted_blocks(uniforms: Array, block: Array, arm: Array) -> None:
    """Deal the places of ``block`` at random, again and again; the last deal may be partial."""
    places, dealt = block.copy().reshape(1, -1), np.zeros(1, np.uint32)
    for i in range(len(arm)):
        arm[i] = _next_place(uniforms[i], places, dealt, 0)


@kernel
def _next_place(uniform: float, places: Array, dealt: Array, block: int | np.uint64) -> int:
    first, size = dealt[block], places.shape[1]
    pick = np.uint64(first + np.int64(uniform * (size - first)))
    chosen = places[block, pick]
    places[block, pick] = places[block, first]
    places[block, first] = chosen
    dealt[block] = first + 1 if first + 1 < size else 0
    return chosen


@kernel
def _assign(
    tile: Array, start: int, n: int, stratum: Array, places: Array, dealt: Array, arm: Array
) -> None:
    """Each stratum of each trial has its own block. Taking trials in turn hides each one's wait."""
    for i in range(n):
        row = np.uint64(start + i)
        for lane in range(len(arm)):
            block = np.uint64(lane + LANES * stratum[lane, row] if stratum.size else lane)
            arm[lane, row] = _next_place(tile[np.uint64(i * LANES + lane)], places, dealt, block)


@kernel
def _by_trial(tile: Array, start: int, n: int, out: Array) -> None:
    for lane in range(len(out)):
        for i in range(n):
            out[lane, np.uint64(start + i)] = tile[np.uint64(i * LANES + lane)]


@kernel
def _fill_tile(state: Array, counter: np.uint64, lanes: int, tile: Array) -> None:
    """By number, participant and lane. Flat arrays let the compiler see that lanes are apart."""
    for i in range(_TILE):
        numbers = tile[i * LANES :]
        for lane in range(lanes):
            a, b, c, count = state[lane], state[LANES + lane], state[2 * LANES + lane], counter
            for row in range(DOSE + 1):
                numbers[row * _CELLS + lane], a, b, c, count = _sfc64(a, b, c, count)
            state[lane], state[LANES + lane], state[2 * LANES + lane] = a, b, c
        counter += np.uint64(DOSE + 1)


@kernel
def _seeded(words: Array) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    a, b, c, counter = words[0], words[1], words[2], np.uint64(1)
    for _ in range(12):
        _, a, b, c, counter = _sfc64(a, b, c, counter)
    return a, b, c, counter


@kernel
def _sfc64(
    a: np.uint64, b: np.uint64, c: np.uint64, counter: np.uint64
) -> tuple[float, np.uint64, np.uint64, np.uint64, np.uint64]:
    """The next uniform number, and the state after it."""
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    next_a, next_b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    uniform = float(np.int64(bits >> np.uint64(11))) * 2.0**-53
    return uniform, next_a, next_b, rotated + bits, counter + np.uint64(1)
