"""Names that every docstring example may use, and runs that are reproducible and quick."""

import gc
import os

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")
# Libraries read these when they are imported. Each worker has one core, so threads would fight.
os.environ |= {"MPLBACKEND": "agg", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
os.environ |= {"OMP_WAIT_POLICY": "passive", "SYMPY_CACHE_SIZE": "50000"}
# Python would search Cirq, Qiskit and thousands of tests for cycles again and again.
gc.set_threshold(500_000, 50, 100)


def pytest_collection_finish():
    """All that is loaded by now lasts until the end."""
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    import cirq
    import numpy as np
    import sympy

    import cirq_twotower

    doctest_namespace.update(cirq=cirq, ctt=cirq_twotower, np=np, sympy=sympy)


@pytest.fixture(autouse=True)
def _closed_figures():
    import matplotlib.pyplot as plt

    yield
    plt.close("all")
