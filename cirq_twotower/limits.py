"""Refusing a job before it takes more memory than the machine has."""

import math
import pathlib

import psutil

# Asking the system takes longer than most small jobs do.
_ALWAYS_FITS = 2**24
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class JobTooLargeError(MemoryError):
    """A job needs more memory than is free. It is raised before that memory is taken.

    >>> ctt.simulate(ctt.TwoTower([np.eye(4)] * 40), engine="qsim")
    Traceback (most recent call last):
    cirq_twotower.limits.JobTooLargeError: A state vector of 82 qubits needs ...
    """


def available_memory() -> int:
    """The bytes that this process can still take, within a container's limit if it has one."""
    available = psutil.virtual_memory().available
    for path in _CGROUP_LIMITS:
        try:
            limit = int(pathlib.Path(path).read_text())
        except (OSError, ValueError):
            continue
        available = min(available, limit - psutil.Process().memory_info().rss)
    return max(available, 0)


def fits(num_bytes: int) -> bool:
    """Whether that much memory is free."""
    return num_bytes <= _ALWAYS_FITS or num_bytes <= available_memory()


def require_memory(num_bytes: int, job: str, remedy: str) -> None:
    """Raises `JobTooLargeError` unless that much memory is free."""
    if not fits(num_bytes):
        raise JobTooLargeError(
            f"{job} needs {format_bytes(num_bytes)} of memory, "
            f"but {format_bytes(available_memory())} is free. {remedy}"
        )


def format_bytes(num_bytes: int) -> str:
    """A size for people to read, however large."""
    for power, unit in enumerate(("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")):
        if num_bytes < 1000 * 1024**power:
            return f"{num_bytes / 1024**power:.3g} {unit}"
    return f"2^{math.log2(num_bytes):.0f} bytes"
