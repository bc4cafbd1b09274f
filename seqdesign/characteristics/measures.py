"""What is measured in a scenario, and how the results are labelled."""

from seqdesign.spec.analyses import EventTiming
from seqdesign.spec.scenario import Scenario

MEDIAN_ESTIMATE = "median_estimate"  # the one measure that is neither a probability nor a mean
STOPPED_EARLY = (
    "stopped_early"  # the detail of those trials that show efficacy before the last look
)


def window_detail(after: float, through: float, missed_dose: float | None) -> str:
    window = f"{after:g}-{through:g}"
    return window if missed_dose is None else f"{window}, missed_dose {missed_dose:g}"


def by_look(rule: str, look: int) -> str:
    """The measure of having stopped at this look or an earlier one."""
    return f"{rule}_by_look_{look}"


def reached_detail(count: int, week: float) -> str:
    return f"{count} by {week:g}"


def power_detail(null_ve: float, cohort: str | None) -> str:
    return f"{null_ve:g}" if cohort is None else f"{null_ve:g}, cohort {cohort}"


def event_timing(scenario: Scenario) -> EventTiming | None:
    """The counts and times asked for, with those of the efficacy looks in the same cohort."""
    asked, rule = scenario.analyses.event_timing, scenario.monitoring.efficacy
    looks = rule.looks if rule else None
    cohort = (asked and asked.counted_in) or (looks.counted_in if looks else "all")
    counts, times = (set(asked.counts), set(asked.times)) if asked else (set(), set())
    if looks and looks.counted_in == cohort:
        last = () if looks.control_events else looks.counts[-1:]
        counts, times = counts | {*looks.events, *last}, times | set(looks.times)
    if not (counts or times):
        return None
    return EventTiming.model_construct(
        counts=tuple(sorted(counts)), times=tuple(sorted(times)), counted_in=cohort
    )
