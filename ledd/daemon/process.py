"""Settings of the whole process. Each is skipped where the C library lacks it."""

import contextlib
import ctypes
import os
import signal
import sys

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT)
_PR_SET_TIMERSLACK = 29
_M_ARENA_MAX = -8
_libc = ctypes.CDLL(None)


def tune() -> None:
    """This must come before NumPy and before any thread."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # A bus thread that wakes during a flood would otherwise wait 5 ms for the GIL.
    sys.setswitchinterval(0.0002)
    with contextlib.suppress(AttributeError):
        # The default of 50 µs is added to every sleep, and rpi_ws281x sleeps twice to start a transfer.
        _libc.prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1), 0, 0, 0)
        # With a heap for each thread, memory creeps up as reloads replace the bus threads.
        _libc.mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """Left alone, glibc keeps for good what the worst flood once needed."""
    with contextlib.suppress(AttributeError):
        _libc.malloc_trim(ctypes.c_size_t(0))
