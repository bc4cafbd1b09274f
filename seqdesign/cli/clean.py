"""``seqdesign clean``: list, and on request remove, unused cache entries."""

import shutil
from argparse import Namespace

from seqdesign.pipeline import cleaning
from seqdesign.pipeline.locking import hold_cache
from seqdesign.pipeline.resources import readable_size
from seqdesign.store.cache import CACHE, RESULTS


def main(options: Namespace) -> int:
    if options.remove and CACHE.is_dir():
        hold_cache(RESULTS)
    sizes = {path: cleaning.size_in_bytes(path) for path in cleaning.unused()}
    for path, size in sizes.items():
        print(f"{readable_size(size):>10}  {path}")
        if options.remove:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    total = f"{len(sizes)} unused, {readable_size(sum(sizes.values()))} in all"
    if not sizes:
        print(f"Nothing in {CACHE} is unused.")
    elif options.remove:
        print(f"Removed {total}.")
    else:
        print(f"{total}. To delete them: seqdesign clean --remove")
    return 0
