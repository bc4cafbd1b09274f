"""The result of a sample-size search."""

from dataclasses import dataclass

import pandas as pd

from seqdesign.characteristics.montecarlo import Summary
from seqdesign.spec.scenario import Scenario
from seqdesign.timescale import MONTH
from seqdesign.wording import chance, listed, number, percent


@dataclass(frozen=True, repr=False)
class SampleSize:
    """Print it for a summary. Each Summary has ``estimate``, ``mc_se`` and ``n_trials``.

    Attributes
    ----------
    unit
        "participants", in all arms together, or "events".
    size
        The smallest that reached the target power, or None, with the ``reason``.
    range
        Its 95% Monte Carlo range; the top is None if no size tried is clearly enough.
    scenario
        The design at that size, ready for ``simulate`` and ``monitor``.
    power, type_one_error, decision_time, duration
        At that size, from trials that the search did not use. Times are means, in weeks.
    curve
        Every size tried, with its ``power`` and ``mc_se``.
    """

    unit: str
    target: float
    null_ve: float
    curve: pd.DataFrame
    reason: str = ""
    size: int | None = None
    range: tuple[int, int | None] | None = None
    scenario: Scenario | None = None
    power: Summary | None = None
    type_one_error: Summary | None = None
    decision_time: Summary | None = None
    duration: Summary | None = None

    def __repr__(self) -> str:
        lines = self._found() if self.size else [f"No size reaches {percent(self.target)} power."]
        lines += [self.reason] if self.reason else []
        if len(self.curve):
            lines += ["", f"{self.unit:>12}  power (± Monte Carlo standard error)"]
        for size, power, error in self.curve[["size", "power", "mc_se"]].itertuples(index=False):
            lines.append(f"{size:12,}  {chance(power, error):>14}  {'#' * round(40 * power)}")
        return "\n".join(lines)

    def _found(self) -> list[str]:
        assert self.scenario and self.range and self.power and self.type_one_error
        assert self.decision_time and self.duration
        control, *arms = self.scenario.trial.sizes
        layout = f"{control:,} control and {listed(map(number, arms))} vaccine"
        if (rule := self.scenario.monitoring.efficacy) and rule.looks and rule.looks.events:
            layout = f"looks at {listed(map(number, rule.looks.events))}, with {layout}"
        (low, high), null_ve = self.range, percent(self.null_ve)

        def months(time: Summary) -> str:
            return f"{number(time.estimate / MONTH, 1)} months (± {number(time.mc_se / MONTH, 2)})"

        return [
            f"{self.size:,} {self.unit} for {percent(self.target)} power: {layout}.",
            f"95% Monte Carlo range: {low:,} {f'to {high:,}' if high else 'or more'}.",
            f"In {self.power.n_trials:,} fresh trials:",
            f"  power              {chance(*self.power[:2])}",
            f"  type I error       {chance(*self.type_one_error[:2])} at VE {null_ve}",
            f"  time to decision   {months(self.decision_time)} expected",
            f"  trial duration     {months(self.duration)} expected",
        ]
