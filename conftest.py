"""Names that every docstring example may use, and runs that are reproducible and quick."""

import gc
import os

import cirq
import hypothesis
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy

import cirq_twotower

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")
plt.switch_backend("agg")
# Set now for the workers and the processes that tests start, whose threads would fight for cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Python would search Cirq, Qiskit and thousands of tests for cycles again and again.
gc.set_threshold(50_000, 20, 100)


def pytest_collection_finish():
    """All that is loaded by now lasts until the end."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(cirq=cirq, ctt=cirq_twotower, np=np, sympy=sympy)
    yield
    plt.close("all")
