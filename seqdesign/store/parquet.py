"""Parquet files that say what they hold, and are refused if they hold anything else."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from seqdesign.store import seals
from seqdesign.store.arrow import from_arrow, to_arrow
from seqdesign.store.atomic import replacing
from seqdesign.store.formats import PARQUET, VERSION, DamagedFileError, check_version
from seqdesign.table import Table

if TYPE_CHECKING:
    import pandas as pd

_METADATA = b"seqdesign"


@dataclass(frozen=True)
class StoredFile:
    """A Parquet file, with the key that it must carry."""

    path: Path
    key: str

    @contextmanager
    def writer(self, about: dict[str, Any], **options: Any) -> Iterator[Callable[[Table], None]]:
        """Yield a function that appends one row group. The file appears when the block ends.

        ``about`` goes in the footer, as it stands at the end of the block.
        """
        options = {"compression": "lz4", "write_page_checksum": True, **options}
        with replacing(self.path) as temporary:
            with ExitStack() as stack:
                writers: list[pq.ParquetWriter] = []

                def append(table: Table) -> None:
                    arrow = to_arrow(table)
                    if not writers:
                        schema = pa.schema([field.with_nullable(False) for field in arrow.schema])
                        few = [name for name, column in table.items() if column.dtype.kind != "f"]
                        options.setdefault("use_dictionary", few)
                        sink = stack.enter_context(pa.OSFile(str(temporary), "wb"))
                        writer = pq.ParquetWriter(sink, schema, write_statistics=False, **options)
                        writers.append(stack.enter_context(writer))
                    arrow = pa.Table.from_arrays(arrow.columns, schema=writers[0].schema)
                    writers[0].write_table(arrow, row_group_size=max(1, len(arrow)))

                yield append
                identity = {"format": PARQUET, "format_version": VERSION, "key": self.key}
                described = json.dumps({**about, **identity, "file": self.path.name})
                writers[0].add_key_value_metadata({_METADATA: described, seals.KEY: seals.BLANK})
            seals.seal(temporary)

    def verify(self) -> dict[str, Any]:
        """``about``, or DamagedFileError unless every byte is as this release wrote it."""
        if not seals.is_sealed(self.path):
            raise DamagedFileError(self.path, "its contents do not match its checksum")
        return self.about()

    def about(self) -> dict[str, Any]:
        """The file's description of itself. This checks the footer only."""
        with self._open() as (_, about):
            return about

    def row_groups(self, columns: list[str] | None = None) -> Iterator[Table]:
        with self._open() as (file, _):
            for group in range(file.num_row_groups):
                yield from_arrow(file.read_row_group(group, columns, use_threads=False))

    def read(self, columns: list[str] | None = None) -> Table:
        with self._open() as (file, _):
            return from_arrow(file.read(columns, use_threads=False).unify_dictionaries())

    @contextmanager
    def _open(self) -> Iterator[tuple[pq.ParquetFile, dict[str, Any]]]:
        try:
            with (
                pa.OSFile(str(self.path)) as source,
                pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False) as file,
            ):
                about = json.loads((file.metadata.metadata or {}).get(_METADATA, "{}"))
                found = [about.get(name) for name in ("format", "key", "file")]
                if found != [PARQUET, self.key, self.path.name]:
                    raise ValueError("it holds other results than its name says")
                check_version(about.get("format_version"))
                yield file, about
        except (OSError, ValueError, pa.ArrowException) as error:
            # A missing file, or one that the system will not let us read, is not damaged.
            if isinstance(error, MemoryError) or getattr(error, "errno", None):
                raise
            raise DamagedFileError(self.path, str(error).strip().rstrip(".")) from None


def read_frame(files: list[StoredFile]) -> "pd.DataFrame":
    """The files' rows, end to end, with text as categories."""
    tables = []
    for stored in files:
        with stored._open() as (file, _):
            tables.append(file.read(use_threads=False))
    return pa.concat_tables(tables).to_pandas(use_threads=False)
