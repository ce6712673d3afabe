"""The memory that schedules and Cirq's operations take, known before they are built."""

from cirq_twotower.limits import require_memory

# Measured peaks, while building a schedule and while building a circuit from one.
BYTES_PER_ROW = 150
_BYTES_PER_OPERATION = 900


def size_when_whole(num_qubits: int) -> int:
    """The memory of one wide operation, counted in small ones."""
    return 1 + num_qubits // 8


def require_operations(size: int, job: str) -> None:
    """Refuses to build more Cirq operations than memory holds."""
    require_memory(
        size * _BYTES_PER_OPERATION,
        f"{job}, into up to {size:,} operations,",
        "Stop at a coarser level of expand, or use count_resources or simulate, "
        "which build no operations. For a sparse matrix, use CompactTreeLoader.",
    )
