"""The files under ``results/<name>``, and the record of which settings they came from.

Unlike the cache, these keep their names when the study changes. So each step that makes them
leaves a receipt, named for its key, that lists its files with their checksums. Snakemake asks for
the receipt, which makes it rerun the step whatever the files' dates or its own records say.
"""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from seqdesign.store.atomic import replacing, write_text
from seqdesign.store.formats import PROVENANCE_FILE
from seqdesign.store.keys import checksum

STEPS = ("tables", "figures", "report")
STATE = ".state"
SUMMARY = f"{STATE}/summary.txt"
CONTENT = f"{STATE}/content.json"
DRAFT = f"{STATE}/provenance.json"  # all but the report itself, which shows it


@dataclass(frozen=True)
class Products:
    folder: Path

    @property
    def state(self) -> Path:
        return self.folder / STATE

    def receipt(self, step: str, key: str) -> Path:
        return self.state / f"{step}.{key}.done"

    def checksums(self, step: str, key: str) -> dict[str, str]:
        return json.loads(self.receipt(step, key).read_bytes())

    def is_intact(self, step: str, key: str) -> bool:
        try:
            files = self.checksums(step, key)
            return all(checksum(self.folder / name) == value for name, value in files.items())
        except (OSError, ValueError):
            return False

    def revoke(self, step: str) -> None:
        """Remove the receipts of a step and of those after it."""
        for later in STEPS[STEPS.index(step) :]:
            for receipt in self.state.glob(f"{later}.*.done"):
                receipt.unlink()

    def begin(self, step: str) -> None:
        """Remove what this step and those after it wrote before, and nothing else."""
        self.revoke(step)
        if (record := self.folder / PROVENANCE_FILE).is_file():
            # It may be the only copy of its study, and figures from it may be in use.
            made = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(record.stat().st_mtime))
            (self.folder / "earlier").mkdir(exist_ok=True)
            record.rename(self.folder / "earlier" / f"provenance-{made}.json")
        for later in STEPS[STEPS.index(step) :]:
            for name in self._written(later):
                (self.folder / name).unlink(missing_ok=True)
            self._journal(later).unlink(missing_ok=True)

    def claim(self, step: str, name: str) -> Path:
        """The path for a file of this step, noted before it is written."""
        with self._journal(step).open("a", encoding="utf-8") as journal:
            journal.write(f"{name}\n")
        return self.folder / name

    @contextmanager
    def writing(self, step: str, name: str) -> Iterator[Path]:
        with replacing(self.claim(step, name)) as temporary:
            yield temporary

    def finish(self, step: str, key: str) -> None:
        files = {name: checksum(self.folder / name) for name in sorted(self._written(step))}
        write_text(self.receipt(step, key), json.dumps(files, indent=1))

    def _journal(self, step: str) -> Path:
        return self.state / f"{step}.files"

    def _written(self, step: str) -> list[str]:
        journal = self._journal(step)
        names = journal.read_text("utf-8").splitlines() if journal.exists() else []
        # A results folder may come from elsewhere, and a line may be cut short by a full disk.
        paths = {name: (self.folder / name) for name in names}
        inside = self.folder.resolve()
        return [n for n, p in paths.items() if p.is_file() and p.resolve().is_relative_to(inside)]
