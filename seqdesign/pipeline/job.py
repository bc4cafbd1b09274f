"""Run the job that makes one output. Its path says which, and where its settings are."""

import threading
import time
import traceback
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from seqdesign.pipeline.shard import JobError, Shard
from seqdesign.store.atomic import cannot_write
from seqdesign.store.cache import CACHE, Entry, shard_range
from seqdesign.store.keys import Sources
from seqdesign.store.parquet import DamagedFileError

_IMPORTING = threading.Lock()


def load_stages(stages: Iterable[str]) -> None:
    """Call before running jobs as threads, which could otherwise see a library half imported."""
    with _IMPORTING:
        for stage in stages:
            import_module(f"seqdesign.pipeline.stages.{stage}")


def run_job(output: str, log: str) -> str | None:
    """Returns what to tell the user if the job fails. The log gets the traceback too."""
    started, message = time.perf_counter(), None
    try:
        _run(Path(output))
        record = f"Made {output} in {time.perf_counter() - started:.2f} s.\n"
    except Exception as error:
        record = message = traceback.format_exc()
        if isinstance(error, DamagedFileError):
            error.path.unlink(missing_ok=True)
            message = f"{error} It has been removed. Run the same command again to remake it."
        elif isinstance(error, OSError):
            message = cannot_write(error)
        elif isinstance(error, JobError):
            message = str(error)
    with suppress(OSError):  # the disk may be full
        Path(log).write_text(record, "utf-8")
    return message


def _run(output: Path) -> None:
    if output.is_relative_to(CACHE):
        entry = Entry.load(output.parent)
        stage = _load(f"pipeline.stages.{entry.stage}", entry.code, entry.folder == output.parent)
        stage.run(Shard(entry, shard_range(output.name)))
        return

    from seqdesign.pipeline.manifest import Manifest
    from seqdesign.pipeline.products import Products

    name, key, _ = output.name.split(".")
    products = Products(output.parents[1])
    manifest = Manifest.load(products.folder)
    step = _load(f"pipeline.steps.{name}", manifest.code[name], manifest.keys[name] == key)
    products.begin(name)
    step.run(manifest, products)
    products.finish(name, key)


def _load(module: str, code: str, settings_match: bool) -> ModuleType:
    """Import a job's code, if it is still the code that its key was made from."""
    loaded = import_module(f"seqdesign.{module}")
    if not settings_match or Sources().key(module) != code:
        raise JobError("The study or the code changed during this run. Run the same command again.")
    return loaded
