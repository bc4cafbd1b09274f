"""A real trial's interim look, from Python."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from seqdesign.interim.blinded import Blinded
from seqdesign.interim.cautions import closed_cautions
from seqdesign.interim.reading import read_records
from seqdesign.interim.resizing import Resizer, Resizing, ResizingQuestion
from seqdesign.interim.setup import Setup, pooled_totals, the_trial
from seqdesign.interim.stored import read_archive
from seqdesign.interim.unblinded import Unblinded
from seqdesign.spec.faults import Caution, Fault, StudyError
from seqdesign.spec.study import Study
from seqdesign.store.study_files import read_study


def _with_archive(setup: Setup, results: Path) -> Setup:
    if not setup.has_arms:
        return setup
    return replace(setup, archive=read_archive(results / setup.study.name / "interim", setup.data))


class InterimLook:
    """The result of ``interim_look``. Each table is a DataFrame, made when it is asked for.

    ``docs/interim.md`` describes the columns. All but ``forecast`` and ``size`` need the arms.
    """

    def __init__(
        self,
        study: Study,
        folder: Path,
        frame: pd.DataFrame | None = None,
        results: Path = Path("results"),
    ) -> None:
        study, data = the_trial(study)
        if frame is not None:
            data = data.model_copy(update={"file": None, "counts": None, "summary": None})
        self._results = results
        has_rows = not (data.counts or data.summary)
        records = read_records(study.scenarios[0], data, folder, frame) if has_rows else None
        self._setup = _with_archive(Setup(study, data, records, pooled_totals(data)), results)
        self._by_arm = Unblinded(self._setup) if self._setup.has_arms else None

    def __repr__(self) -> str:
        return f"<InterimLook: {self._setup.study.name}, {'un' * self._setup.has_arms}blinded>"

    @property
    def _closed(self) -> Unblinded:
        if self._by_arm is None:
            if self._setup.data.arms:
                key, cure = "data.columns.arm", "is not in the data, or is empty. Name its column"
            else:
                key, cure = "data.arms", "is missing. List the arms, the control first"
            raise StudyError([Fault(key, f"{cure}: results by arm need it.")])
        return self._by_arm

    @cached_property
    def _open(self) -> Blinded | None:
        return Blinded(self._setup.blinded()) if self._setup.records else None

    @property
    def _open_cautions(self) -> list[str]:
        return list(self._open.cautions() if self._open else self._setup.study.notes)

    @property
    def outcomes(self) -> dict[str, str]:
        """What the plan says of each active arm: an outcome of ``monitor``, or ``"Continue"``."""
        names = self._setup.data.arms
        return {names[arm]: v.outcome for v in self._closed.verdicts for arm in v.history.arms}

    @property
    def looks(self) -> pd.DataFrame:
        """Each analysis of each rule at each look held."""
        return pd.DataFrame(self._closed.looks)

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates by arm, cohort and estimand, with nominal 95% limits."""
        return pd.DataFrame(self._closed.estimates)

    @property
    def boundaries(self) -> pd.DataFrame:
        """The table of ``seqdesign.boundaries``, at the counts reached and then as planned."""
        return pd.DataFrame(self._closed.boundary_rows())

    @property
    def posterior(self) -> pd.DataFrame:
        """Under the prior of an efficacy rule that has one."""
        return pd.DataFrame(self._closed.posterior)

    @property
    def adjusted(self) -> pd.DataFrame:
        """After a stop: inference that allows for the looks."""
        return pd.DataFrame(self._closed.adjusted)

    @property
    def repeated(self) -> pd.DataFrame:
        """The repeated confidence interval and p-value at each efficacy look."""
        return pd.DataFrame(self._closed.repeated)

    @property
    def subgroups(self) -> pd.DataFrame:
        """VE at each level of the columns in ``data.subgroups``."""
        return pd.DataFrame(self._closed.subgroups)

    @property
    def periods(self) -> pd.DataFrame:
        """VE between the cut points in ``data.periods``."""
        return pd.DataFrame(self._closed.periods)

    @property
    def power(self) -> pd.DataFrame:
        """Conditional and predictive power under the whole plan."""
        return pd.DataFrame(self._closed.power)

    @property
    def forecast(self) -> pd.DataFrame:
        """When each look to come will be reached, from the pooled data alone."""
        return pd.DataFrame(self._open.forecast.rows() if self._open else [])

    def size(
        self, events: int, by: date | str | float, probability: float = 0.9, n_trials: int = 4000
    ) -> Resizing:
        """Find the enrollment or follow-up that gives so many cases by a date, from pooled data.

        The cases are those of all arms together, counted as the efficacy looks count them.
        """
        if self._open is None:
            advice = "is needed to size a running trial, with a row for each participant."
            raise StudyError([Fault("data.file", advice)])
        asked = {"events": events, "by": by, "probability": probability, "n_trials": n_trials}
        return Resizer(self._open, ResizingQuestion.parse(asked)).answer()

    @property
    def earlier_looks(self) -> list[str]:
        """The lines to add to ``data.earlier_looks``. One with a decision is closed material."""
        return self._closed.lines()

    @property
    def cautions(self) -> list[str]:
        """The cautions of the closed report, if the data have arms, and then of the open one."""
        from seqdesign.interim.reports import filing

        if self._by_arm is None:
            return self._open_cautions
        closed = filing.folder_of(self._setup, self._results) / "closed"
        on_others = filing.on_other_reports(self._by_arm, closed)
        return [*on_others, *closed_cautions(self._by_arm), *self._open_cautions]

    def write(self, results: str | os.PathLike[str] = "results") -> Path:
        """Write the reports as ``seqdesign interim`` does, and return this look's folder."""
        from seqdesign.interim.reports import filing

        folder, whole = filing.folder_of(self._setup, Path(results)), self._setup
        if (there := _with_archive(whole, Path(results))).archive.looks:
            whole = there
        for side, setup in filing.sides(whole).items():
            if not filing.is_filed(setup, folder / side):
                filing.file_report(setup, folder / side)
        filing.retire_closed(self._setup, folder)
        return folder


def interim_look(
    study: str | os.PathLike[str] | Mapping[str, Any] | Study,
    data: pd.DataFrame | None = None,
    *,
    results: str | os.PathLike[str] = "results",
) -> InterimLook:
    """Apply a study's monitoring plan to a real trial's data. Nothing is written.

    Parameters
    ----------
    study
        A study with a ``data`` section: its file's path, a dict, or a ``Study``. ``data.file``
        starts at the study file, or for a dict at the folder in which it was read.
    data
        A row for each participant, in place of the section's ``file``.
    results
        The folder in which the earlier looks' reports were written. Their verdicts stand.

    Raises
    ------
    StudyError
        Listing every fault of the study, or of the data with their rows, counted from 1.

    Warns
    -----
    Caution
        For each caution of the open report. Those by arm are only in the result's ``cautions``.
    """
    if not (data is None or isinstance(data, pd.DataFrame)):
        raise TypeError(f"data must be a DataFrame, not a {type(data).__name__}.")
    loaded = study if isinstance(study, Study) else read_study(study)
    look = InterimLook(loaded, loaded.folder, data, Path(results))
    for caution in look._open_cautions:
        warnings.warn(caution, Caution, stacklevel=2)
    return look
