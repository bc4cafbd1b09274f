"""Run a notebook with papermill, on this very Python, whatever kernels the user has installed."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from seqdesign.store.atomic import write_text
from seqdesign.store.home import HOME, PACKAGE

_KERNEL = "python3"
_LONGEST_SOCKET = 100  # bytes in its path


class CellError(Exception):
    """The notebook stopped. ``source`` is that of the cell, if it is known."""

    def __init__(self, reason: str, source: str = "") -> None:
        super().__init__(reason)
        self.source = source


class Kernel(AsyncKernelManager):
    _client: Any = None

    def client(self, **options: Any) -> Any:
        """papermill leaves it to the owner of a kernel to close its client."""
        self._client = super().client(**options)
        return self._client

    def execute(self, notebook: Any, parameters: dict[str, Any]) -> Any:
        import papermill  # while the kernel starts
        from nbclient.exceptions import DeadKernelError

        try:
            executed = papermill.execute_notebook(
                notebook, None, parameters, kernel_name=_KERNEL, progress_bar=False, km=self
            )
        except papermill.PapermillExecutionError as error:
            raise CellError(f"{error.ename}: {error.evalue}", error.source) from None
        except DeadKernelError:
            raise CellError("Its Python ended abruptly, perhaps for lack of memory.") from None
        for cell in executed.cells:  # papermill takes sys.exit() for a success, and runs no more
            if cell.metadata.papermill.get("exception"):
                raise CellError("SystemExit: the cell ends the program.", cell.source)
        return executed

    def end(self) -> None:
        if self._client:
            self._client.stop_channels()
        run_sync(self.shutdown_kernel)(now=True)


def transport(home: str) -> dict[str, str]:
    """Sockets in a private folder where they work. Else loopback ports, with signed messages."""
    fits = len(os.fsencode(f"{home}/kernel-5")) <= _LONGEST_SOCKET
    if sys.platform != "win32" and zmq.has("ipc") and fits:
        return {"transport": "ipc", "ip": f"{home}/kernel"}
    return {"transport": "tcp", "ip": "127.0.0.1"}


@contextmanager
def started(folder: Path, results: Path) -> Iterator[Kernel]:
    """A kernel that works in ``folder``. It goes on starting while the block runs."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        command = [sys.executable, str(HOME / "workflow/scripts/kernel.py"), str(PACKAGE.parent)]
        # Jupyter interrupts a kernel to end it, which the kernel may log as an error.
        options = ["--log-level=CRITICAL", "--HistoryManager.enabled=False"]
        options += ["--ext=seqdesign.notebook.kernel", "-f", "{connection_file}"]
        described = {"argv": [*command, *options], "display_name": "Python 3", "language": "python"}
        write_text(Path(home, _KERNEL, "kernel.json"), json.dumps(described))
        kernel = Kernel(
            kernel_name=_KERNEL,
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[home], ensure_native_kernel=False),
            connection_file=os.path.join(home, "connection.json"),
            **transport(home),
        )
        environment = {
            **os.environ,
            "IPYTHONDIR": home,
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            "SEQDESIGN_RESULTS": str(results.resolve()),
        }
        run_sync(kernel.start_kernel)(cwd=str(folder), env=environment)
        try:
            yield kernel
        finally:
            kernel.end()
