import numpy as np
import pytest
import scipy.linalg

from cirq_twotower.loaders.schmidt import loader
from cirq_twotower.matrices.matrix import shared_by_equals


@pytest.fixture
def other_lapack(monkeypatch):
    """Switches to routines that give other answers, which are just as right."""
    svd, schur = np.linalg.svd, scipy.linalg.schur

    def other_svd(matrix, **options):
        u, values, v = svd(matrix, **options)
        return -u, values, -v

    def other_schur(matrix, **options):
        blocks, basis = schur(matrix, **options)
        return np.where(abs(blocks) > 1e-12, blocks, 0)[::-1, ::-1], basis[:, ::-1]

    def switch(*, is_schur_too):
        afresh = shared_by_equals(loader._factorisation_of.__wrapped__)
        monkeypatch.setattr(loader, "_factorisation_of", afresh)
        monkeypatch.setattr(np.linalg, "svd", other_svd)
        if is_schur_too:
            monkeypatch.setattr(scipy.linalg, "schur", other_schur)

    return switch
