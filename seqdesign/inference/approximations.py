"""Large-sample relations between a number of events and what it can show."""

import math

from seqdesign.inference.intervals import critical_z


def fkg_events(share: float, upper_ve: float, level: float) -> int:
    """The first count at which an estimated VE of 0 rules out ``upper_ve``.

    After Freidlin, Korn and Gray (2010). ``share`` is the active arm's share of the participants.
    """
    z = float(critical_z(level))
    return math.ceil(z**2 / (share * (1 - share) * math.log(1 - upper_ve) ** 2))


def log_ratio_variance(ratio: float, share: float, events: float) -> float:
    """The variance of a log ratio when the events split as that ratio predicts."""
    odds = ratio * share / (1 - share)
    return (2 + odds + 1 / odds) / events


def ve_at_boundary(null_ve: float, level: float, share: float, events: float, above: bool) -> float:
    """The estimated VE, ``above`` the null value or below it, whose interval just touches it.

    NaN when there are too few events for any estimate to exclude the null value.
    """
    if null_ve >= 1 or level <= 0 or events <= 0:
        return math.nan
    z, ratio = float(critical_z(level)), 1 - null_ve
    # Moving out from the null value, this settles on the nearest solution, or runs away.
    for _ in range(10_000):
        reach = z * math.sqrt(log_ratio_variance(ratio, share, events))
        if reach > 30:
            break
        previous, ratio = ratio, (1 - null_ve) * math.exp(-reach if above else reach)
        if abs(ratio - previous) < 1e-12 * ratio:
            return 1 - ratio
    return math.nan


def events_for_power(ve: float, null_ve: float, share: float, level: float, power: float) -> float:
    """The events that one test needs: Schoenfeld's formula, with the variance at the true VE."""
    ratio = max(1 - ve, 0.02)
    z = float(critical_z(level) - critical_z(power))
    return z**2 * log_ratio_variance(ratio, share, 1) / math.log(ratio / (1 - null_ve)) ** 2
