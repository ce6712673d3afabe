"""Names that every docstring example may use, and reproducible Hypothesis runs."""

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


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(cirq=cirq, ctt=cirq_twotower, np=np, sympy=sympy)
    yield
    plt.close("all")
