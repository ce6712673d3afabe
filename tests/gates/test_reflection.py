import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import assert_close, state_after


@pytest.mark.parametrize("use_ancillas", [False, True])
@pytest.mark.parametrize("width", range(1, 6))
def test_only_zero_gains_the_phase(width, use_ancillas):
    gate = ctt.ReflectionGate(width, 0.7, use_ancillas)
    expected = np.diag([np.exp(0.7j)] + [1] * (2**width - 1))
    for variant, matrix in (
        (gate, expected),
        (cirq.inverse(gate), expected.conj()),
        (gate.controlled(), cirq.block_diag(np.eye(2**width), expected)),
    ):
        assert_close([state_after(variant, value) for value in range(len(matrix))], matrix)


@pytest.mark.parametrize("width", [2, 3, 4, 5, 8, 9, 1000])
def test_depth_with_ancillas_is_logarithmic(width):
    depth = ctt.ReflectionGate(width, use_ancillas=True).schedule().depth
    assert depth == 2 * int(np.ceil(np.log2(width))) - 1
