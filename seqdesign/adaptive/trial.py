"""A running trial, as an action sees it."""

import numbers
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.adaptive import arguments
from seqdesign.adaptive.design import Arm, Design
from seqdesign.adaptive.participants import MOST_ARMS, ArmState, Participants
from seqdesign.adaptive.records import Saved, built_in_columns
from seqdesign.simulation.streams import trial_generator
from seqdesign.table import Table
from seqdesign.timescale import TOLERANCE


class Trial:
    """What an action is given. It offers nothing of the future.

    A change of arms or ratios rolls the trial back: people not yet enrolled keep their entry
    times, and get new assignments, outcomes and dropout times. Nobody enrolled changes.
    """

    def __init__(self, design: Design, seed: int, number: int) -> None:
        self._design, self._number = design, number
        self._people = Participants(design, trial_generator(seed, number))
        self._now = 0.0
        self._redraw_from: int | None = 0
        self._stopped = False
        self._locks: dict[str, tuple[Table, list[str]]] = {}
        self._fired: dict[str, float] = {}
        self._unreached: list[str] = []
        self._saved: dict[str, Saved] = {}
        self._timeline: list[tuple[float, str, str]] = []  # time, what happened, to what

    @property
    def now(self) -> float:
        """The clock, which starts at 0."""
        return self._now

    @property
    def number(self) -> int:
        """Which simulated trial this is, from 0."""
        return self._number

    @property
    def sample_ratio(self) -> dict[str, float]:
        """The ratio of each arm that is open."""
        return {name: state.ratio for name, state in self._people.arms.items() if state.is_open}

    @property
    def saved(self) -> dict[str, Any]:
        """A copy of what actions have saved so far in this trial."""
        return dict(self._saved)

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for an action's own use. Drawing them changes no participant."""
        return self._people.rng.spawn(1)[0]

    def locked_data(self, milestone: str, *, concurrent_with: str | None = None) -> pd.DataFrame:
        """A copy of the data locked at a milestone that has fired, indexed by participant.

        It has ``arm``, ``entry``, each endpoint, and ``<endpoint>_event`` for a time to event.
        A readout not yet observed is NaN. With ``concurrent_with``, it holds only those who
        entered while that arm was open.
        """
        if milestone not in self._locks:
            raise arguments.unknown("lock yet for milestone", milestone, self._locks)
        data, names = self._locks[milestone]
        if concurrent_with is not None:
            state, entry = self._state(concurrent_with, must_be_open=False), data["entry"]
            since = state.opened + TOLERANCE if state.opened else -np.inf
            data = data.take((entry > since) & (entry <= state.removed + TOLERANCE))
        columns: dict[str, Any] = {name: values.copy() for name, values in data.items()}
        columns["arm"] = pd.Categorical.from_codes(
            data["arm"], dtype=_labels(*names), validate=False
        )
        index = pd.Index(columns.pop("participant"), name="participant", copy=False)
        return pd.DataFrame(columns, index, copy=False)

    def add_arms(self, *arms: Arm) -> None:
        """Open new arms, each with its own ratio."""
        if not all(isinstance(arm, Arm) for arm in arms):
            raise ValueError("add_arms takes each Arm as an argument: add_arms(*arms).")
        arguments.names("Arm", [*self._people.arms, *(arm.name for arm in arms)])
        arguments.number("the number of arms", len(self._people.arms) + len(arms), 1, MOST_ARMS)
        for arm in arms:
            arm._require_endpoints_of(self._design.arms[0])
        for arm in arms:
            self._people.arms[arm.name] = ArmState(arm, arm.ratio, self._now)
            self._changed("arm added", arm.name)

    def remove_arms(self, *names: str, keep_following: bool = False) -> None:
        """Close arms. Their participants are censored now, unless ``keep_following``."""
        for name, state in {name: self._state(name) for name in names}.items():
            state.removed = self._now
            if not keep_following:
                state.followed_until = self._now
            self._changed("arm removed, still followed" if keep_following else "arm removed", name)

    def update_sample_ratio(self, ratios: Mapping[str, float]) -> None:
        """Set the ratios of the named arms. Others keep theirs, and 0 pauses an arm."""
        for name, ratio in ratios.items():
            self._state(name)
            arguments.number(f"the ratio of {name!r}", ratio, 0)
        updated = self.sample_ratio | dict(ratios)
        if updated and not any(updated.values()):
            raise ValueError("Every open arm would have ratio 0. Use stop() to end the trial.")
        for name, ratio in ratios.items():
            self._state(name).ratio = ratio
        self._changed("ratio updated", ", ".join(f"{n} {r:.3g}" for n, r in updated.items()))

    def stop(self) -> None:
        """End the trial when this action returns. No later milestone fires."""
        self._stopped = True
        self._note("trial stopped", "")

    def save(self, **values: Any) -> None:
        """Keep numbers, truth values or text as this trial's results. The last saved counts."""
        reserved = built_in_columns(milestone.name for milestone in self._design.milestones)
        for name, value in values.items():
            value = value.item() if isinstance(value, np.generic) else value
            if name in reserved:
                raise ValueError(f"save({name}=...): that column is built in. Choose another name.")
            if not isinstance(value, numbers.Real | str | None):
                raise ValueError(
                    f"save({name}=...) got a {type(value).__name__}. Save one number, truth "
                    "value or text under each name."
                )
            self._saved[name] = value  # type: ignore[assignment]
            self._note("saved", f"{name} = {value!r}")

    def _state(self, name: str, must_be_open: bool = True) -> ArmState:
        offered = self.sample_ratio if must_be_open else self._people.arms
        if not isinstance(name, str) or name not in offered:
            raise arguments.unknown("open arm" if must_be_open else "arm", name, offered)
        return self._people.arms[name]

    def _note(self, what: str, subject: str) -> None:
        self._timeline.append((self._now, what, subject))

    def _changed(self, what: str, subject: str) -> None:
        self._note(what, subject)
        self._redraw_from = self._people.entered_by(self._now)

    def _roll_back(self) -> None:
        """Apply all of an action's changes at once."""
        if self._redraw_from is not None:
            self._people.draw_from(self._redraw_from)
            self._redraw_from = None

    def _lock(self, milestone: str, time: float) -> None:
        self._now = self._fired[milestone] = time
        self._locks[milestone] = self._people.snapshot(time), list(self._people.arms)
        self._note("milestone", milestone)


@lru_cache(maxsize=64)
def _labels(*names: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(names)
