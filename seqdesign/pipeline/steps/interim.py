"""Make the open or the closed report of a real trial's look."""

from pathlib import Path

from seqdesign.interim.reports.filing import file_report
from seqdesign.interim.setup import Setup


def run(given: tuple[Setup, Path]) -> None:
    file_report(*given)
