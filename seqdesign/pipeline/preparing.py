"""What happens once, before Snakemake decides which jobs to run.

It is not an ``onstart`` hook, because that comes after the decision and after Snakemake's lock, and
is left out in a module or with ``--no-hooks``. The rules' input functions call it.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seqdesign.pipeline import audit_memory, checks
from seqdesign.pipeline.corrections import corrections_since
from seqdesign.pipeline.locking import hold_cache
from seqdesign.pipeline.manifest import stage_keys
from seqdesign.pipeline.plan import Plan
from seqdesign.pipeline.products import LAST_RUN, STEPS, Products
from seqdesign.spec.faults import StudyError
from seqdesign.store.atomic import write_text
from seqdesign.store.cache import located
from seqdesign.store.formats import DamagedFileError
from seqdesign.store.parquet import StoredFile
from seqdesign.store.versions import package_versions


def prepare(workflow: Any, plan: Plan, products: Products, keys: dict[str, str]) -> None:
    """Does nothing in a job, or when Snakemake only describes the workflow."""
    writes = not workflow.output_settings.dryrun
    if not workflow.is_main_process:
        return
    if workflow.execution_settings is None:
        if writes and _deletes_all_output():
            hold_cache(plan.results)
            products.retire(STEPS[0])
        return

    _require_shared_files(workflow.storage_settings)
    checks.warn(checks.name_clash(products.folder, products.source))
    if writes and workflow.execution_settings.lock:
        hold_cache(plan.results)
        workflow.iocache.clear()  # what Snakemake saw of the files before a wait may be out of date
    if (faults := checks.lack_of_room(plan)) and writes:
        raise StudyError(faults, str(products.source or ""))
    checks.warn(map(str, faults))
    # This comes after the refusal, since it may be slow.
    checks.check_study(plan.study, products.source, products.folder)
    if writes and not plan.study.is_adaptive:
        audit_memory.remember(plan.study, products.folder)
    checks.warn(corrections_since(products.folder, plan.study, products.source))

    # Snakemake trusts a file that exists. Forcing those that we cannot has it do the rest.
    untrusted = [*_damaged(plan), *_outdated(plan, products, keys)]
    workflow.dag.forcefiles.update(path.as_posix() for path in untrusted)
    if writes:
        scenarios = [{"keys": keys} for keys in stage_keys(plan)]
        record = {"source": checks.owner(products.folder, products.source), "scenarios": scenarios}
        write_text(products.folder / LAST_RUN, json.dumps(record))


def _deletes_all_output() -> bool:
    """Snakemake would leave the tables and figures that no rule names, and tells no Snakefile."""
    return any(len(word) > 9 and "--delete-all-output".startswith(word) for word in sys.argv)


def _require_shared_files(storage: Any) -> None:
    shared = {usage.name for usage in storage.shared_fs_usage}
    if "INPUT_OUTPUT" not in shared or storage.default_storage_provider:
        raise StudyError(
            "seqdesign needs a folder that every job can reach, since its jobs share a cache. "
            "Run it on a shared file system, without --default-storage-provider, and with "
            "input-output among --shared-fs-usage."
        )


def _damaged(plan: Plan) -> Iterator[Path]:
    """The cached files that are not as they were written. Says which had other libraries."""
    others: Counter[str] = Counter()
    for path in (located(name, plan.results) for name in plan.files):
        try:
            packages = StoredFile(path, path.parent.name).verify()["packages"]
        except FileNotFoundError:
            continue
        except DamagedFileError as error:
            print(f"{error} It will be made again.", file=sys.stderr)
            yield path
            continue
        changed = [f"{n} {v}" for n, v in packages.items() if package_versions().get(n) != v]
        others.update([", ".join(changed)] if changed else [])
    for versions, count in others.items():
        print(
            f"{count} cached file(s) were made with {versions}, as the provenance will say. "
            "To make them with the installed versions, add --forceall.",
            file=sys.stderr,
        )


def _outdated(plan: Plan, products: Products, keys: dict[str, str]) -> Iterator[Path]:
    """The receipts of steps whose files are missing or edited, or whose record would be false.

    A missing one is forced too. Otherwise a rule that asks for ``report.html`` by name would be
    content with the report of the earlier settings.
    """
    for step in STEPS:
        if not products.is_intact(step, keys[step]) or (step == "report" and any(plan.to_run())):
            yield products.receipt(step, keys[step])
