"""Let a run end when it is asked to, whatever Snakemake is doing at that moment."""

import signal
import threading
from types import FrameType


def handle_sigterm_in_a_thread() -> None:
    """Move Snakemake's handler of SIGTERM out of the main thread. Call this once it has set one.

    The handler takes the scheduler's lock. Python runs it in the main thread, which holds that
    lock while it records a finished job, so a signal at such a moment would hang the run for ever.
    """
    handler = signal.getsignal(signal.SIGTERM)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        return

    def start_thread(number: int, frame: FrameType | None) -> None:
        threading.Thread(target=handler, args=(number, frame), daemon=True).start()

    signal.signal(signal.SIGTERM, start_thread)
