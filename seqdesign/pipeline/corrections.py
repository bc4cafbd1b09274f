"""Say when a study's results were made by a release whose numbers have since been corrected.

``CORRECTIONS`` holds those rows of ``docs/corrections.md`` that a provenance file can reveal.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from seqdesign.spec import document
from seqdesign.spec.faults import StudyError
from seqdesign.spec.published import read_published
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.study import Study, build_study
from seqdesign.store.formats import PROVENANCE_FILE

_NO_SWITCH = "There is no way to get the earlier numbers."


@dataclass(frozen=True)
class Rerun:
    """A study as its results were made, and as it is now."""

    earlier: Study
    now: Study
    source: Path | None  # the file that it is read from now

    def both_have(self, test: Callable[[Any], Any]) -> bool:
        """Say whether a test holds for some monitored scenario, both then and now."""
        studies = (self.earlier, self.now)
        return all(not s.is_adaptive and any(map(test, s.scenarios)) for s in studies)

    def both_call(self, function: str) -> bool:
        """Say whether an adaptive design's code calls a function, both then and now."""

        def calls(study: Study) -> bool:
            files = {scenario.adaptive.file for scenario in study.scenarios}
            return any(re.search(rf"\b{function}\s*\(", study.files[file]) for file in files)

        return all(study.is_adaptive and calls(study) for study in (self.earlier, self.now))

    def is_written(self, section: str, key: str) -> bool:
        """Say whether the study file gives a key itself, and does not leave it to its default."""
        if self.source is None:
            return False
        try:
            data = document.parse(document.decode(self.source.read_bytes())[0]).data
        except (OSError, ValueError):
            return False
        own, grid = data.get(section), data.get("grid") or {}
        is_in_section = isinstance(own, Mapping) and own.get(key) is not None
        return is_in_section or f"{section}.{key}" in grid


def _default_estimand(rerun: Rerun) -> Iterator[str]:
    def has_looks_on(study: Study, estimand: str) -> bool:
        plans = () if study.is_adaptive else (scenario.monitoring for scenario in study.scenarios)
        return any(p.group_sequential and p.estimand == estimand and not p.test for p in plans)

    changed = has_looks_on(rerun.earlier, "cuminc") and has_looks_on(rerun.now, "cox")
    if changed and not rerun.is_written("monitoring", "estimand"):
        yield (
            "monitoring.estimand: with efficacy looks its default is now cox. It was cuminc, which "
            "declared efficacy falsely up to 2.5 times as often as stated. To get the earlier "
            "numbers, write `estimand: cuminc` under monitoring."
        )


def _spending_information(rerun: Rerun) -> Iterator[str]:
    def differs_from_events(scenario: Any) -> bool:
        rule = scenario.monitoring.efficacy
        if not (rule and rule.spending and rule.spending.information and rule.looks.events):
            return False
        shares = (events / rule.looks.events[-1] for events in rule.looks.events)
        return any(
            abs(a - b) > 1e-9 for a, b in zip(shares, rule.spending.information, strict=False)
        )

    if not rerun.both_have(differs_from_events):
        return
    rules = (s.monitoring.efficacy for s in rerun.earlier.scenarios if differs_from_events(s))
    cures = {_earlier_levels(rule) for rule in rules}
    cure = cures.pop() if len(cures) == 1 else "`levels`, with those of the earlier report,"
    yield (
        "monitoring.efficacy.spending.information: it now sets only the spending, and the events "
        "set the correlation between looks, so the nominal levels change. To get the earlier "
        f"numbers, write {cure} in place of spending."
    )


def _earlier_levels(rule: Any) -> str:
    """Give the levels of looks whose correlation follows ``spending.information``."""
    from seqdesign.adaptive.boundaries import spending_boundaries  # it loads pandas and numba

    spending, alpha = rule.spending, one_sided(rule.confidence)
    function = {"kind": spending.kind, "gamma": spending.gamma}
    levels = spending_boundaries(spending.information, alpha=alpha, spending=function)["level"]
    return f"`levels: [{', '.join(f'{level:.6g}' for level in levels)}]`"


def _cox_without_maximum(rerun: Rerun) -> Iterator[str]:
    if rerun.both_have(lambda scenario: scenario.monitoring.estimand in ("cox", "combined")):
        yield (
            "monitoring.estimand: a Cox fit with no maximum now has the score interval, where it "
            f"counted against the arm. This moves only looks with very few events. {_NO_SWITCH}"
        )


def _per_protocol_after_harm(rerun: Rerun) -> Iterator[str]:
    if rerun.both_have(lambda s: s.analyses.per_protocol and s.monitoring.harm):
        yield (
            "analyses.per_protocol: an arm that was stopped for harm no longer counts as a "
            f"success, so this power may be lower. {_NO_SWITCH}"
        )


def _adaptive_comparisons(rerun: Rerun) -> Iterator[str]:
    changes = {
        "cox": "cox now gives an interval and z where its fit has no maximum, and with all events "
        "in one arm it expects the split of those at risk",
        "cuminc_ve": "cuminc_ve now gives a z when one arm has all the events",
        "means": "means now gives no z or interval when both arms are constant",
    }
    if called := [change for function, change in changes.items() if rerun.both_call(function)]:
        yield f"adaptive.file: {'; '.join(called)}. Such trials may end otherwise. {_NO_SWITCH}"


def _published_spellings(rerun: Rerun) -> Iterator[str]:
    name = rerun.earlier.heading.published
    if not (name and rerun.now.heading.published) or rerun.earlier.is_adaptive:
        return
    lines = rerun.earlier.files[name].split("\n")
    for row in read_published(rerun.earlier):
        has_percent_setting = lines[row.line - 1].count("%") > row.typed.count("%")
        if has_percent_setting or (row.measure != row.measure.lower()):
            yield (
                f"published: rows written with such as 50% or Power, as on line {row.line}, are "
                "now compared, where they were dropped. To get the earlier comparison, remove them."
            )
            return


# By the release that made them. Each yields a caution, starting with a key, if it applies.
CORRECTIONS: dict[str, tuple[Callable[[Rerun], Iterator[str]], ...]] = {
    "0.2.0": (
        _default_estimand,
        _spending_information,
        _cox_without_maximum,
        _per_protocol_after_harm,
        _adaptive_comparisons,
        _published_spellings,
    ),
}


def corrections_since(folder: Path, study: Study, source: Path | None) -> list[str]:
    """Caution for each correction that may move this study's numbers from those in the folder."""
    try:
        record = json.loads((folder / PROVENANCE_FILE).read_bytes())
        made_by = _release(record["code"]["version"])
        later = [release for release in CORRECTIONS if _release(release) > made_by]
        if not later:
            return []
        earlier = replace(build_study(record["study"]), files=dict(record["files"]))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []  # there are no earlier results, or none that can be compared

    rerun, version = Rerun(earlier, study, source), ".".join(map(str, made_by))
    cautions = []
    for release in later:
        origin = f"(Corrected in {release}; the results in {folder} are from {version}.)"
        for correction in CORRECTIONS[release]:
            with suppress(StudyError, KeyError):  # a file in the provenance is missing or refused
                cautions += [f"{text} {origin}" for text in correction(rerun)]
    return cautions


def _release(version: str) -> tuple[int, ...]:
    """Read a version such as 0.2.0 or 0.3.0.dev1 as numbers, which can be ordered."""
    if not (found := re.match(r"(\d+)\.(\d+)\.(\d+)", version)):
        raise ValueError(f"{version!r} is not a version.")
    return tuple(map(int, found.groups()))
