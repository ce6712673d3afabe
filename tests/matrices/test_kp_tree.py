import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import assert_close, padded, random_chain, real_and_complex


def test_a_small_tree_by_hand():
    tree = ctt.KPTree([[3, -4], [0, 12]])
    assert [level.tolist() for level in tree.norms] == [[13], [5, 12], [3, 4, 0, 12]]
    assert_close(tree.angles[0], [2 * np.arctan(12 / 5)])
    assert_close(tree.angles[1], [-2 * np.arctan(4 / 3), np.pi])


@real_and_complex
@pytest.mark.parametrize("shape", [(5, 3), (1, 6), (7, 1), (1024, 1024)])
def test_the_angles_multiply_back_into_the_matrix(shape, is_complex):
    (matrix,) = random_chain(shape, is_complex)
    tree = ctt.KPTree(matrix)
    entries = tree.norms[0]
    for angles, norms in zip(tree.angles, tree.norms[1:], strict=True):
        entries = (entries * [np.cos(angles / 2), np.sin(angles / 2)]).T.ravel()
        assert_close(abs(entries), norms)
    phases = np.exp(1j * tree.phases) if is_complex else 1
    assert_close(entries * phases, padded(matrix).ravel())


def test_a_faint_row_keeps_its_direction():
    tree = ctt.KPTree([[1e300, 0], [3e-300, 4e-300]])
    assert np.cos(tree.angles[1][1] / 2) == pytest.approx(0.6)
