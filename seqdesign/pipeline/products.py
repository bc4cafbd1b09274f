"""The files under ``results/<name>``, and the record of where they came from.

Snakemake cannot do this part. It notices new settings only while ``.snakemake`` is kept, so each
step leaves a receipt named for its key. And it cannot tell a file that it made from one that the
user has edited since, so a ledger has each file's checksum.
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqdesign.store.atomic import PARTIAL, dated_place, write_text
from seqdesign.store.formats import DRAFT, PROVENANCE_FILE, STATE, SUMMARY
from seqdesign.store.keys import checksum
from seqdesign.store.versions import package_versions

STEPS = ("tables", "figures", "report")
LAST_RUN = f"{STATE}/manifest.json"  # its study file, and the keys of its scenarios
_LEDGER = f"{STATE}/ledger.json"


def receipt_name(step: str, key: str) -> str:
    return f"{STATE}/{step}.{key}.done"


@dataclass(frozen=True)
class Products:
    folder: Path
    source: Path | None = None  # the study file, which may be this folder's own provenance

    def receipt(self, step: str, key: str) -> Path:
        return self.folder / receipt_name(step, key)

    def packages(self, step: str, key: str) -> dict[str, str]:
        """The versions that made a step's files."""
        return json.loads(self.receipt(step, key).read_bytes())["packages"]

    def checksums(self, step: str) -> dict[str, str]:
        return {name: value for name, (owner, value) in self._ledger().items() if owner == step}

    def is_intact(self, step: str, key: str) -> bool:
        try:
            files = self.checksums(step).items()
            whole = all(checksum(self.folder / name) == value for name, value in files)
            return bool(files and whole and self.packages(step, key))
        except (OSError, ValueError, KeyError, TypeError):
            return False

    @contextmanager
    def making(self, step: str, key: str) -> Iterator[Path]:
        """Yield a folder for a step's files. They replace the old ones if the block succeeds."""
        state = self.folder / STATE
        state.mkdir(parents=True, exist_ok=True)
        for abandoned in state.glob(f"*{PARTIAL}"):
            shutil.rmtree(abandoned, ignore_errors=True)
        with tempfile.TemporaryDirectory(PARTIAL, f"{step}.", state) as temporary:
            staging = Path(temporary)
            yield staging
            paths = sorted(path for path in staging.rglob("*") if path.is_file())
            made = {path.relative_to(staging).as_posix(): path for path in paths}
            ledger = self.retire(step)
            for name in made:
                self._discard(name, None)
            ledger |= {name: [step, checksum(path)] for name, path in made.items()}
            write_text(self.folder / _LEDGER, json.dumps(ledger, indent=1))
            for name, path in made.items():
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, self.folder / name)
        write_text(self.receipt(step, key), json.dumps({"packages": package_versions()}))

    def distrust(self, step: str) -> None:
        """Have the next run repeat a step, whatever its key."""
        for receipt in (self.folder / STATE).glob(f"{step}.*.done"):
            receipt.unlink()

    def retire(self, step: str) -> dict[str, Any]:
        """Remove the files of a step and of those after it. Returns the rest of the ledger."""
        ending, ledger = STEPS[STEPS.index(step) :], self._ledger()
        for later in reversed(ending):
            self.distrust(later)
        (self.folder / DRAFT).unlink(missing_ok=True)
        for name, (owner, value) in ledger.items():
            if owner in ending and name != PROVENANCE_FILE:
                self._discard(name, value)
        if not (self.source and self.source.resolve() == (self.folder / PROVENANCE_FILE).resolve()):
            self._discard(PROVENANCE_FILE, None)
        return {name: entry for name, entry in ledger.items() if entry[0] not in ending}

    def announce(self, key: str) -> None:
        """Print the main table and the report's path, if the report has this key."""
        if self.receipt("report", key).exists():
            print(f"\n{(self.folder / SUMMARY).read_text('utf-8')}")
            print(f"Report: {self.folder.absolute() / 'report.html'}", flush=True)

    def _discard(self, name: str, made_as: str | None) -> None:
        """Delete a file that is as it was made. Keep any other in ``earlier/``."""
        path = self.folder / name
        if not path.is_file():
            return
        if name.startswith(f"{STATE}/") or checksum(path) == made_as:
            path.unlink()
            return
        (earlier := self.folder / "earlier").mkdir(exist_ok=True)
        kept = dated_place(earlier, path, lambda when: f"{path.stem}-{when}{path.suffix}")
        shutil.move(path, kept)
        # A provenance always goes there: it may be the only copy of its study.
        if name != PROVENANCE_FILE:
            print(f"{path} was edited, so it has been moved to {kept}.", file=sys.stderr)

    def _ledger(self) -> dict[str, Any]:
        """Each file's step and checksum. A folder without a ledger has them in its provenance."""
        entries: dict[str, Any] = {}
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, IndexError):
            if (self.folder / _LEDGER).is_file():
                listed = json.loads((self.folder / _LEDGER).read_bytes())
                entries = {name: [step, value] for name, (step, value) in listed.items()}
            else:
                entries = {
                    path.split("/", 2)[2]: [job["rule"], value]
                    for job in json.loads((self.folder / PROVENANCE_FILE).read_bytes())["jobs"]
                    for path, value in job["outputs"].items()
                    if job["rule"] in STEPS
                }
        # A results folder may come from elsewhere, so its records reach nothing outside it.
        inside = self.folder.resolve()
        return {n: e for n, e in entries.items() if (inside / n).resolve().is_relative_to(inside)}
