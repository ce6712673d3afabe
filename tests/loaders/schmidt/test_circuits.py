"""The Schmidt loader within whole circuits, plans and commands."""

import json

import cirq
import numpy as np
import pytest
import scipy.sparse

import cirq_twotower as ctt
from cirq_twotower.cli.main import main
from tests.cirq_protocols.cases import read_json
from tests.support import assert_close, product_of, random_chain, real_and_complex

SCHMIDT = ctt.SchmidtLoader()
KINDS = [ctt.TwoTower, ctt.SequentialCircuit, ctt.HybridCircuit, ctt.nest]


def nearly_rank_two(length):
    thin = random_chain([8, 2] * length + [8], seed=1)
    noises = random_chain([8] * (length + 1))
    return [a @ b + 1e-3 * m for a, b, m in zip(thin[::2], thin[1::2], noises, strict=True)]


@real_and_complex
@pytest.mark.parametrize("engine", ["blockwise", "sparse"])
@pytest.mark.parametrize("start", [0, 2, 4])
def test_the_sequential_circuit_divides_by_spectral_norms(start, engine, is_complex):
    chain = random_chain([3, 4, 2, 4, 3, 1], is_complex)
    chain[3][:, 1:] = chain[3][:, :1]
    circuit = ctt.SequentialCircuit(chain, SCHMIDT, start)
    norms = [np.linalg.norm(m, "fro" if k == start else 2) for k, m in enumerate(chain)]
    assert circuit.subnormalization == pytest.approx(np.prod(norms), rel=1e-13)
    assert_close(ctt.simulate(circuit, engine).product, product_of(chain), 1e-11)


def test_unitary_matrices_in_sequence_never_fail():
    chain = [np.linalg.qr(matrix)[0] for matrix in random_chain([4] * 6, is_complex=True)]
    assert ctt.simulate(ctt.SequentialCircuit(chain, SCHMIDT)).signal_weight == pytest.approx(1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_error_of_a_rank_enters_the_bound(kind):
    chain = nearly_rank_two(6)
    cut, exact = (ctt.simulate(kind(chain, ctt.SchmidtLoader(r)), "blockwise") for r in (2, None))
    error = np.linalg.norm(cut.product - product_of(chain))
    assert error <= cut.error_bound < 100 * error
    assert np.linalg.norm(exact.product - product_of(chain)) <= exact.error_bound < 1e-4 * error


@pytest.mark.parametrize("kind", [*KINDS, ctt.SequentialBlockEncoding, ctt.ChainBlockEncoding])
def test_a_stored_circuit_keeps_its_gates(kind, other_lapack):
    def gates(circuit):
        return ctt.expand(circuit.circuit())

    chain = random_chain([8, 2, 8, 2], is_complex=True)
    text, before = cirq.to_json(kind(chain, SCHMIDT)), gates(kind(chain, SCHMIDT))
    other_lapack(is_schur_too=True)
    assert gates(read_json(text)) == before != gates(kind(chain, SCHMIDT))


@pytest.mark.parametrize("kind", [ctt.TwoTower, ctt.SequentialCircuit])
def test_a_stored_factor_keeps_its_gates_where_it_is_conjugated(kind, other_lapack):
    chain = random_chain([2, 8, 2, 8, 2], is_complex=True)
    tower = ctt.TwoTower([chain[0], kind(chain[1:3], SCHMIDT), chain[3]])
    text, before = cirq.to_json(tower), ctt.expand(tower.circuit())
    other_lapack(is_schur_too=True)
    assert ctt.expand(read_json(text).circuit()) == before
    assert_close(ctt.simulate(read_json(text), "sparse").product, product_of(chain), 1e-11)


def test_a_plan_finds_it_and_counts_what_it_builds():
    chain = random_chain([4] * 5)
    best = ctt.plan(chain, minimize="cnot_count").best
    assert best.loader == SCHMIDT
    assert best.cost == ctt.count_resources(best.amplified_circuit()).cnot_count
    assert_close(ctt.simulate(best, "blockwise").product, product_of(chain))


def test_a_plan_takes_a_rank_only_within_its_error():
    chain, loaders = nearly_rank_two(3), [ctt.SchmidtLoader(2)]
    assert ctt.plan(chain, loaders=loaders, error=0.05).best.loader == loaders[0]
    with pytest.raises(ValueError, match="Raise their precision or rank"):
        ctt.plan(chain, loaders=loaders, error=1e-4)


def test_a_plan_passes_over_it_where_the_svd_does_not_fit():
    chain = [scipy.sparse.coo_array(([1.0], ([5], [5])), (10**6, 10**6))] * 2
    compact = ctt.CompactTreeLoader()
    assert ctt.plan(chain, loaders=[SCHMIDT, compact], methods=["towers"]).best.loader == compact


def test_the_command_line_takes_it_by_name_only(tmp_path, capsys):
    source, target = str(tmp_path / "a.npy"), str(tmp_path / "w.npy")
    np.save(source, np.diag([3.0, 4.0]))
    assert main(["run", source, "--loader", "schmidt", "--rank", "1", "-o", target]) == 0
    assert_close(np.load(target), np.diag([0, 5]))
    for flags, is_listed in (([], False), (["--loader", "schmidt"], True)):
        capsys.readouterr()
        assert main(["depth", "--size", "2", "--length", "1", "--json", *flags]) == 0
        names = [row["loader"] for row in json.loads(capsys.readouterr().out)]
        assert ("schmidt" in names) == is_listed
