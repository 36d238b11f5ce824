"""Settings for a process that does nothing but fmjax. A program that calls `main` keeps its own."""

import atexit
import gc
import os
import sys


def tune_process() -> None:
    """Call it before the libraries are imported."""
    # They make a million objects that live to the end. Searching those for cycles took a tenth of a run.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # Threads that read files or queue work need the interpreter briefly and often, while another is importing.
    sys.setswitchinterval(1e-3)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "8")  # its idle threads would spin on the replicas' cores
