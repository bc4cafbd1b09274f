"""Run the job that makes one output. Its path says which, and where its settings are."""

import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

from seqdesign.pipeline.shard import JobError, Shard
from seqdesign.store.atomic import cannot_write
from seqdesign.store.cache import CACHE, Entry, shard_range
from seqdesign.store.keys import code_key
from seqdesign.store.parquet import DamagedFileError


def main(output: str) -> int:
    """Returns the exit status. Standard output is the job's log; the user sees standard error."""
    started = time.perf_counter()
    try:
        _run(Path(output))
        print(f"Made {output} in {time.perf_counter() - started:.2f} s.", flush=True)
    except Exception as error:
        if isinstance(error, DamagedFileError):
            error.path.unlink(missing_ok=True)
            message = f"{error} It has been removed. Run the same command again to remake it."
        elif isinstance(error, OSError):
            message = cannot_write(error)
        else:
            message = str(error) if isinstance(error, JobError) else traceback.format_exc()
        print(message, file=sys.stderr, flush=True)
        traceback.print_exc(file=sys.stdout)
        return 1
    return 0


def _run(output: Path) -> None:
    if output.is_relative_to(CACHE):
        entry = Entry.load(output.parent)
        module, code = f"pipeline.stages.{entry.stage}", entry.code
        _require_unchanged(code_key(module) == code and entry.folder == output.parent)
        import_module(f"seqdesign.{module}").run(Shard(entry, shard_range(output.name)))
        return

    from seqdesign.pipeline.manifest import Manifest
    from seqdesign.pipeline.products import Products

    step, key, _ = output.name.split(".")
    products = Products(output.parents[1])
    module, manifest = f"pipeline.steps.{step}", Manifest.load(products.folder)
    _require_unchanged(code_key(module) == manifest.code[step] and manifest.keys[step] == key)
    products.begin(step)
    import_module(f"seqdesign.{module}").run(manifest, products)
    products.finish(step, key)


def _require_unchanged(unchanged: bool) -> None:
    if not unchanged:
        raise JobError("The study or the code changed during this run. Run the same command again.")
