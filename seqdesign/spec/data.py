"""The `data` section: a real trial's data, and the looks that have been held on them."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from seqdesign.spec import limits
from seqdesign.spec.dates import ORDERS, readings
from seqdesign.spec.faults import Fault, StudyError, clash
from seqdesign.spec.model import Model
from seqdesign.spec.monitoring import RULES, Switch
from seqdesign.spec.numerals import TIMES, bare, quantity
from seqdesign.spec.values import (
    DISTINCT,
    INCREASING,
    NOT_EMPTY,
    Count,
    CountOrZero,
    Efficacy,
    Many,
    Text,
    Weeks,
    at_most,
    choice,
    number,
    read_weeks,
    whole,
)

UNITS = ("days", "weeks", "months", "years")
DECISIONS = ("continue", "efficacy", "high_efficacy", "non_efficacy", "harm", "inconclusive")


def _moment(value: Any) -> datetime | float:
    if isinstance(value, datetime):
        return datetime.combine(value.date(), value.time())
    if isinstance(value, date):
        return datetime.combine(value, time())
    found = set(readings(str(value), date.today().year).values())
    if len(found) == 1:
        return found.pop()
    if found:
        raise ValueError("can be read as more than one date. Write it as YYYY-MM-DD.")
    if isinstance(value, str) and not quantity(value):
        raise ValueError("is not a date. Write it as YYYY-MM-DD, or give a time such as 30 weeks.")
    return read_weeks(value)


def written(moment: datetime | float) -> str | float:
    """As a study file would have it."""
    if not isinstance(moment, datetime):
        return moment
    return moment.isoformat().removesuffix("T00:00:00")


def _date_format(value: Any) -> str:
    letters = re.sub(r"(.)\1+", r"\1", re.sub("[^dmy]", "", str(value).lower()))[:3]
    if (word := bare(str(value))) in ("excel", "sas") or (word := letters) in ORDERS:
        return word
    raise ValueError(f"is not a format. Choose from: {', '.join(ORDERS.values())}, excel, sas.")


def _label(value: Any) -> Any:
    if value is None:
        return ""
    return str(value).lower() if isinstance(value, bool) else value


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("is not a time zone. Write one such as Europe/Berlin or UTC.") from None
    return name


Moment = Annotated[datetime | float, BeforeValidator(_moment), PlainSerializer(written)]
Label = Annotated[Text, BeforeValidator(_label)]
Rules = Annotated[Many[Annotated[str, choice("harm", *RULES)]], NOT_EMPTY, DISTINCT]


class Columns(Model):
    participant: Text | None = Field(None, description="By default `participant` or `USUBJID`.")
    arm: Text | None = Field(None, description="By default `arm`, `TRTP` or `TRT01P`.")
    entry: Text | None = Field(None, description="By default `entry` or `STARTDT`.")
    origin: Text | None = Field(
        None, description="Each person's start of surveillance, from which the cohorts' lags run."
    )
    exit: Text | None = Field(
        None, description="The event, or else the last contact. By default `exit` or `ADT`."
    )
    event: Text | None = Field(None, description="1 or Yes for a case. By default `event`.")
    censored: Text | None = Field(None, description="Or 0 for a case. By default `CNSR`.")
    dropout: Text | None = Field(
        None, description="Yes if no longer followed. By default `dropout`, if there is one."
    )
    stratum: Text | None = Field(None, description="By default `stratum`.")
    per_protocol: Text | None = Field(
        None, description="Yes in the per-protocol cohort. By default `per_protocol` or `PPROTFL`."
    )
    kind: Text | None = Field(None, description="A case's kind. By default `kind`.")

    def _check_event(self) -> Iterator[Fault]:
        if self.event and self.censored:
            yield clash("censored", self.censored, "cannot go with event. Keep one.")


class Totals(Model):
    events: CountOrZero = Field(description="The arm's cases, in the cohort that is analysed.")
    years: Annotated[float, number(0, 1e9, strict=True)] | None = Field(
        None, description="Its person-years at risk. Case splits can do without."
    )


class Estimate(Model):
    ve: Annotated[float, number(high=1, strict=True)] = Field(description="The estimate.")
    se_log_ratio: Annotated[float, number(0, 100, strict=True)] = Field(
        description="The standard error of log(1 − VE), such as that of a Cox coefficient."
    )
    events: Count = Field(description="The cases behind it, in the arm and the control.")


class EarlierLook(Model):
    date: Moment = Field(description="Its cutoff.")
    events: CountOrZero = Field(description="The events counted then, in the arm and the control.")
    control_events: CountOrZero | None = Field(
        None, description="The control's part of them. A plan that counts those needs it."
    )
    arm: Label | None = Field(None, description="The active arm, if there are several.")
    rules: Rules | None = Field(None, description="Those applied; by default, as the plan has it.")
    final: Switch | None = Field(None, description="As `data.final` was then.")
    decision: Annotated[str, choice(*DECISIONS)] | None = Field(
        None,
        description="What was decided: `continue`, `efficacy`, `high_efficacy`, `non_efficacy`, "
        "`harm` or `inconclusive`. By default, the verdict in that look's closed folder.",
    )

    def _check_control(self) -> Iterator[Fault]:
        if (self.control_events or 0) > self.events:
            yield clash("control_events", self.control_events, "must be at most events.")


class Data(Model):
    file: Text | None = Field(
        None, description="A row for each participant: CSV, Excel, Parquet, SAS or R."
    )
    counts: dict[Label, Totals] | None = Field(
        None, description="Or only each arm's totals, by its name in `arms`."
    )
    summary: Estimate | None = Field(
        None, description="Or only an estimate made elsewhere, such as by an adjusted Cox model."
    )
    cutoff: Moment = Field(description="The date of this look, or its time since the opening.")
    arms: Annotated[Many[Label], DISTINCT] = Field(
        (), description="As the data name them, the control first. Not needed for the open report."
    )
    earlier_looks: Annotated[Many[EarlierLook], at_most(limits.RUNNING_LOOKS)] = Field(
        (), description="As they were held. Each closed report gives its own line."
    )
    rules: Rules | None = Field(
        None, description="The rules to apply at this look; by default, those that are due."
    )
    final: Switch | None = Field(
        None, description="Whether this is the last efficacy look, if it falls short of its count."
    )
    stopped: Many[Label] = Field((), description="Active arms that were stopped before this look.")
    opened: Moment | None = Field(
        None,
        description="When enrollment opened; by default the first entry, or time 0. With dates, "
        "calendar looks and `trial.end.at` need it.",
    )
    columns: Columns = Field(default_factory=Columns, description="The file's own headings.")
    where: dict[Label, Annotated[Many[Label], NOT_EMPTY]] = Field(
        default_factory=dict,
        description="Keep only the rows with these values, as in `{FASFL: Y}`.",
    )
    values: dict[Label, dict[Label, Label]] = Field(
        default_factory=dict,
        description='What the values of a column mean, as in `{stratum: {"65+": old}}`.',
    )
    visit_window: Weeks | None = Field(
        None,
        description="A case found so soon after Stage 1, or follow-up, ends counts within it.",
    )
    subgroups: Annotated[Many[Label], DISTINCT, at_most(limits.SUBGROUPS)] = Field(
        (), description="Columns by whose values VE is estimated, with a forest plot."
    )
    periods: Annotated[Many[Weeks], INCREASING, at_most(limits.LOOKS)] = Field(
        (), description="Cut points in follow-up time, between which VE is estimated."
    )
    date_format: Annotated[str, BeforeValidator(_date_format)] | None = Field(
        None,
        description="Where the dates do not settle it: `DD/MM/YYYY`, `MM/DD/YYYY` or `YYYY/MM/DD`; "
        "for day numbers, `excel` or `sas`.",
    )
    unit: Annotated[str, choice(*UNITS)] = Field(
        "weeks", description="Of entries and exits that are times, and not dates."
    )
    encoding: Text | None = Field(None, description="Of text that is not Unicode or Windows-1252.")
    time_zone: Annotated[Text, AfterValidator(_time_zone)] | None = Field(
        None, description="Where an R file was saved, if its `POSIXct` times name no zone."
    )
    sheet: Text | None = Field(None, description="The sheet, or R object, if several hold data.")
    parameter: Text | None = Field(None, description="The `PARAMCD`, if an ADTTE has several.")
    other_kinds: Many[Label] = Field(
        (), description="Kinds of case in the data that are not among `trial.case_kinds`."
    )
    lost_after: Weeks | None = Field(
        None, description="Without a `dropout` column: no contact for so long means dropout."
    )
    cases_reported: Annotated[str, choice("at_once", "at_contacts")] | None = Field(
        None,
        description="For the forecast: `at_once`, or only `at_contacts`, which is the default "
        "if the design has visits.",
    )
    enrollment: Annotated[
        Literal["recent", "planned", "closed"], choice("recent", "planned", "closed")
    ] = Field(
        "recent",
        description="The rest enroll at the `recent` rate or as `planned`; or it is `closed`.",
    )
    assumed_ve: Annotated[Many[Efficacy], DISTINCT, at_most(10)] = Field(
        (), description="Further values of VE for conditional power."
    )
    n_trials: Annotated[int, whole(20, 100_000)] = Field(
        1000, description="How often the trial is completed, for the forecast and for each power."
    )
    scenario: CountOrZero | None = Field(
        None, description="The one being run, from 0 as in `check`, if the grid varies the plan."
    )

    @model_validator(mode="wrap")
    @classmethod
    def _with_units(cls, given: Any, handler: Callable[[Any], Self]) -> Self:
        """Only the times as they were typed show their units."""
        data = handler(given)
        timed = isinstance(given, Mapping) and not isinstance(data.cutoff, datetime)
        if timed and (faults := list(data._unit_faults(given))):
            raise StudyError(faults)
        return data

    def _unit_faults(self, given: Mapping[str, Any]) -> Iterator[Fault]:
        typed = {key: given.get(key) for key in ("cutoff", "opened")}
        looks = given.get("earlier_looks")
        for k, look in enumerate(looks if isinstance(looks, list | tuple) else [looks], 1):
            if isinstance(look, Mapping):
                typed[f"earlier_looks[{k}].date"] = look.get("date")
        for key, value in typed.items():
            size, unit = quantity(str(value)) or (0, "")
            if size and not unit and self.unit != "weeks":
                advice = f"needs a unit, since the data are in {self.unit}: {value} {self.unit}."
                yield clash(key, value, advice)
            unsaid = "unit" not in self.model_fields_set and not (self.counts or self.summary)
            if key == "cutoff" and unsaid and TIMES.get(unit, 1) != 1:
                advice = (
                    f"is missing, and the cutoff is {value}. Say what the entries and exits are "
                    f"in: {', '.join(UNITS)}."
                )
                yield clash("unit", None, advice)

    def written_cutoff(self) -> date | str | float:
        """As the date of a line of ``earlier_looks``, which reads back as the same moment."""
        if isinstance(self.cutoff, datetime):
            return self.cutoff.date() if self.cutoff.time() == time() else self.cutoff.isoformat()
        if self.unit == "weeks":
            return self.cutoff
        own = f"{round(self.cutoff / TIMES[self.unit], 2):.10g} {self.unit}"
        return own if read_weeks(own) == self.cutoff else f"{self.cutoff} weeks"

    def _check_source(self) -> Iterator[Fault]:
        if self.file and self.counts:
            yield clash("counts", None, "cannot go with file. Keep one.")
        elif self.summary and (self.file or self.counts):
            advice = (
                f"cannot go with {'file' if self.file else 'counts'}. Hold the look from one of "
                "them, and give the other a study file with another name."
            )
            yield clash("summary", None, advice)
        elif self.counts and sorted(self.counts) != sorted(self.arms):
            advice = f"must list the arms of counts ({', '.join(self.counts)}), the control first."
            yield clash("arms", self.arms, advice)
        elif self.counts and len({total.years is None for total in self.counts.values()}) > 1:
            yield clash("counts", None, "has years for only some arms. Give them for all.")

    def _check_rows_are_there(self) -> Iterator[Fault]:
        for key in ("where", "values", "visit_window", "subgroups", "periods"):
            if (self.counts or self.summary) and getattr(self, key):
                advice = "needs a row for each participant. Remove it, or give data.file."
                yield clash(key, None, advice)

    def _check_moments(self) -> Iterator[Fault]:
        moments = {f"earlier_looks[{k}].date": e.date for k, e in enumerate(self.earlier_looks, 1)}
        cutoff: Any = self.cutoff
        for key, moment in ({"opened": self.opened} | moments).items():
            if moment is not None and type(moment) is not type(cutoff):
                kind = "date" if isinstance(cutoff, datetime) else "time"
                yield clash(key, written(moment), f"must be a {kind}, as the cutoff is.")
            elif moment is not None and moment > cutoff:
                yield clash(key, written(moment), "is after the cutoff. Mend one, or remove it.")

    def _check_arms_of_looks(self) -> Iterator[Fault]:
        named = [(f"earlier_looks[{k}].arm", e.arm) for k, e in enumerate(self.earlier_looks, 1)]
        for key, arm in (*named, *(("stopped", arm) for arm in self.stopped)):
            if arm and self.arms and arm not in self.arms[1:]:
                advice = f"is not an active arm. Choose from: {', '.join(self.arms[1:])}."
                yield clash(key, arm, advice)

    def _check_arms_differ(self) -> Iterator[Fault]:
        if len({arm.casefold() for arm in self.arms}) < len(self.arms):
            yield clash("arms", self.arms, "differ only in letter case. Name each arm once.")
