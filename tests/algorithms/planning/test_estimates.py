"""Plans that estimate, held against the counts and the product that they stand for."""

import numpy as np
import pytest
import scipy.sparse

import cirq_twotower as ctt
from cirq_twotower import limits
from cirq_twotower.algorithms.planning import search
from cirq_twotower.algorithms.planning.probing import CONFIDENCE, Prober
from cirq_twotower.analysis.counts import counter
from cirq_twotower.matrices import tight_encoding
from cirq_twotower.sim.blockwise.slices import Slice
from tests.support import random_graph

COMPACT = [ctt.CompactTreeLoader()]


@pytest.mark.parametrize(("heavy_tailed", "method"), [(False, "sequential"), (True, "towers")])
def test_estimates_from_samples_are_near_the_counts(heavy_tailed, method):
    chain = [random_graph(2000, 12_000 if heavy_tailed else 6000, heavy_tailed)] * 3
    estimated, counted = (
        ctt.plan(chain, loaders=COMPACT, methods=[method], balance=False, exact=exact).best
        for exact in (False, True)
    )
    assert (estimated.is_counted, counted.is_counted) == (False, True)
    for figure, count in counted.costs.items():
        allowed = 0.05 if figure == "qubits" else 0.15
        assert estimated.costs[figure] == pytest.approx(count, rel=allowed), figure
    low, high = estimated.signal_weight_interval
    assert low <= counted.signal_weight <= high
    assert counted.signal_weight_interval == (counted.signal_weight,) * 2


@pytest.mark.parametrize("kind", ["even", "heavy-tailed", "signed", "complex"])
@pytest.mark.slow
def test_the_probes_interval_covers_at_its_stated_rate(kind):
    graph = random_graph(300, 1200, kind == "heavy-tailed").tocoo()
    phases = np.random.default_rng(0).random(graph.nnz)
    values = {"signed": phases - 0.5, "complex": np.exp(6j * phases)}.get(kind, graph.data)
    matrix = scipy.sparse.coo_array((values, graph.coords), graph.shape)
    true_square = np.linalg.norm(np.linalg.matrix_power(matrix.toarray(), 3)) ** 2
    prober = Prober([Slice(graph.shape, *graph.coords, values, 0.0)] * 3)
    norms = [prober.norm(np.random.default_rng(seed)) for seed in range(200)]
    intervals = np.array([np.multiply(n.square_ratios, float(n.value) ** 2) for n in norms])
    covered = (intervals[:, 0] <= true_square) & (true_square <= intervals[:, 1])
    assert covered.mean() >= CONFIDENCE
    assert (intervals[:, 1] / intervals[:, 0]).max() < 1.3


def test_probes_refuse_a_product_that_cancels():
    graph = random_graph(1000, 40_000)
    left, right = scipy.sparse.hstack([graph, graph]), scipy.sparse.vstack([graph, -graph])
    with pytest.raises(ValueError, match="The product is zero"):
        ctt.plan([left, right], exact=False)


def test_the_table_marks_estimates_and_nothing_else():
    graph = random_graph(1000, 20_000)
    settings = {"loaders": COMPACT, "methods": ["towers", "sequential"], "balance": False}
    text = " ".join(repr(ctt.plan([graph] * 3, exact=False, **settings)).split())
    assert "by a factor of about" in text
    assert "from random probes, to " in text
    assert text.count("~") == 1 + 5 * text.count("compact")
    assert "~" not in repr(ctt.plan([np.eye(2)] * 3))


def test_only_slow_counts_are_estimated_unless_exact_says_otherwise(monkeypatch):
    chain = np.random.default_rng(0).normal(size=(3, 4, 4))

    def kinds(**settings):
        return {option.is_counted for option in ctt.plan(chain, **settings).options}

    assert (kinds(), kinds(exact=False)) == ({True}, {False})
    monkeypatch.setattr(search, "_QUICK_WORK", 0)
    monkeypatch.setattr(search, "_ESTIMATE_WORK", 0)
    assert (kinds(), kinds(exact=True)) == ({False}, {True})


def test_nested_towers_are_counted_under_a_budget(monkeypatch):
    monkeypatch.setattr(search, "_QUICK_WORK", 0)
    chain = np.random.default_rng(0).normal(size=(9, 2, 2))
    assert ctt.plan(chain, 100, methods=["nested"]).best.is_counted


def test_exact_must_be_a_boolean():
    with pytest.raises(TypeError, match="exact is 'yes', but it must be True, False or None"):
        ctt.plan([np.eye(2)], exact="yes")


def test_a_count_is_refused_before_any_gate_is_opened_and_its_advice_works(monkeypatch):
    chain = [scipy.sparse.eye_array(2000), random_graph(2000, 60_000)]
    tower, opened = ctt.TwoTower(chain, *COMPACT), []
    monkeypatch.setattr(limits, "available_memory", lambda: 2**28)
    with monkeypatch.context() as patched:
        patched.setattr(counter, "_open", opened.append)
        with pytest.raises(ctt.JobTooLargeError, match=r"plan\(matrices, exact=False\)"):
            ctt.count_resources(tower)
    assert not opened
    best = ctt.plan(chain, exact=False, loaders=COMPACT, methods=["towers"], balance=False).best
    assert best.num_qubits == pytest.approx(tower.num_qubits, rel=0.05)


def test_equal_factors_share_one_power_iteration(monkeypatch):
    calls, iterate = [], tight_encoding._power_iteration
    monkeypatch.setattr(
        tight_encoding, "_power_iteration", lambda *given: calls.append(1) or iterate(*given)
    )
    graph = random_graph(400, 1000, seed=1)
    ctt.plan([graph, graph.copy(), graph], methods=["sequential"], balance=False, exact=False)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("job", "shown"),
    [
        (ctt.plan, "pricing circuit 1"),
        (ctt.nest, "searching"),
        (lambda chain, **given: ctt.nest(chain, norms="measured", seed=0, **given), "block"),
        (lambda chain, **given: ctt.count_resources(ctt.TwoTower(chain), **given), "gate"),
    ],
)
def test_progress_is_shown_only_on_request(capsys, job, shown):
    chain = [[[1, 1], [1, 0]]] * 4
    job(chain)
    assert capsys.readouterr() == ("", "")
    job(chain, progress=True)
    printed = capsys.readouterr()
    assert not printed.out
    assert shown in printed.err
