"""Freezes a release. Run `python -m tests.releases.freeze VERSION` in its checkout.

It writes the release's public surface, and circuits in the release's own JSON. Beside each circuit
stand the amplitudes, from NumPy, that it must leave on some qubits where all others are 0.
"""

import collections
import gzip
import json
import pathlib
import sys

import cirq
import numpy as np
import scipy.sparse
import sympy

import cirq_twotower as ctt
from tests.releases.surface import surface

rng = np.random.default_rng(0)
# Three bits hold every angle of these two.
EXACT = [np.array([[1, -1], [1, 1]]), np.array([[1, 1j], [1, -1j]])]
CHAIN = [rng.normal(size=(3, 4)), rng.normal(size=(4, 2)) * 1j, rng.normal(size=(2, 2))]
WIDE = [rng.integers(1, 9, (16, 16)), np.diag(rng.integers(1, 9, 15), 1) - np.eye(16)]
# The power iteration stops short of this one's norm, so its result shows in the amplitudes.
BAND = np.diag(rng.integers(1, 9, 63), 1) + np.diag(rng.integers(1, 9, 63), -1)
SETTINGS = {"Oracle": [3], "BucketBrigade": [3, 1], "Lookup": [3]}


def padded(matrix):
    return np.pad(matrix, [(0, 2 ** (size - 1).bit_length() - size) for size in matrix.shape])


def product_of(chain):
    return chain[0] if len(chain) == 1 else np.linalg.multi_dot(chain)


def on_ends(tower, circuit, chain):
    amplitudes = padded(product_of(chain)) / np.prod([np.linalg.norm(m) for m in chain])
    return circuit, [*tower.registers[0], *tower.registers[-1]], amplitudes.ravel()


def second_column(encoding, chain):
    circuit = cirq.Circuit(cirq.X(encoding.system[-1]), encoding.on(*encoding.qubits))
    return circuit, encoding.system, padded(product_of(chain))[:, 1] / encoding.subnormalization


def circuits_of_0_1():
    for name in ("Multiplexed", "Pipelined", *SETTINGS, "CompactTree"):
        if not hasattr(ctt, f"{name}Loader"):
            continue
        tower = ctt.TwoTower(EXACT, getattr(ctt, f"{name}Loader")(*SETTINGS.get(name, ())))
        yield name, on_ends(tower, tower.circuit(), EXACT)
        for level in ("operators", "queries", "gates"):
            circuit = ctt.expand(tower.circuit(), level=level)
            yield f"{name}-{level}", on_ends(tower, circuit, EXACT)
        nested = cirq.Circuit(cirq.CircuitOperation(circuit.freeze()))
        yield f"{name}-nested", on_ends(tower, nested, EXACT)

    tower = ctt.TwoTower([*CHAIN, cirq.T, cirq.H], ctt.PipelinedLoader())
    chain = [*CHAIN, cirq.unitary(cirq.T), cirq.unitary(cirq.H)]
    yield "unitaries", on_ends(tower, tower.circuit(), chain)
    tower = ctt.TwoTower([[[sympy.Symbol("a"), 1], [1j, sympy.Symbol("a") ** 2]], EXACT[1]])
    yield "symbols", on_ends(tower, tower.circuit(), [np.array([[2, 1], [1j, 4]]), EXACT[1]])
    # One round takes a weight of 1/4 to 1.
    tower = ctt.TwoTower([np.eye(2)] * 3)
    yield "amplified", on_ends(tower, ctt.amplify(tower, 1, use_ancillas=True), [np.eye(2)])
    for size in (None, 1, 2):
        encoding = ctt.ChainBlockEncoding(CHAIN, stage_size=size)
        yield f"stages-of-{size}", second_column(encoding, CHAIN)


def circuits_of_0_2():
    compact = ctt.CompactTreeLoader()
    tower = ctt.TwoTower(map(scipy.sparse.csr_array, WIDE), compact)
    yield "sparse", on_ends(tower, tower.circuit(), WIDE)
    for size in (None, 1):
        encoding = ctt.ChainBlockEncoding(WIDE, compact, size)
        yield f"compact-stages-of-{size}", second_column(encoding, WIDE)
    for name, chain in {"chain": CHAIN, "wide": WIDE, "band": [BAND]}.items():
        yield (
            f"sequential-{name}",
            second_column(ctt.SequentialBlockEncoding(chain, compact), chain),
        )

    tower = ctt.TwoTower(EXACT, ctt.PipelinedLoader())
    yield "cnot", on_ends(tower, ctt.to_cnot(tower.circuit()), EXACT)
    for option in ctt.plan([EXACT[0]] * 5, loaders=[ctt.MultiplexedLoader()]).options:
        amplitudes = product_of([EXACT[0]] * 5).ravel() / option.subnormalization
        yield f"plan-{option.method}", (option.circuit(), [*option.row, *option.col], amplitudes)


def freeze(version):
    folder = pathlib.Path(__file__).with_name(version)
    folder.mkdir()  # A frozen release is never written again.

    owners = collections.defaultdict(list)
    for (owner, name, kind), details in surface().items():
        owners[json.dumps([name, kind, details])].append(owner)
    lines = [json.dumps([" ".join(names), *json.loads(key)]) for key, names in owners.items()]
    (folder / "surface.jsonl").write_text("\n".join(lines) + "\n")

    cases = dict(circuits_of_0_1())
    if version != "0.1.0":
        cases |= dict(circuits_of_0_2())
    stored = {
        name: {
            "circuit": cirq.to_json(circuit, indent=None),
            "num_qubits": len(circuit.all_qubits()),
            "register": cirq.to_json(register, indent=None),
            "amplitudes": [amplitudes.real.tolist(), amplitudes.imag.tolist()],
        }
        for name, (circuit, register, amplitudes) in cases.items()
    }
    (folder / "circuits.json.gz").write_bytes(gzip.compress(json.dumps(stored).encode(), mtime=0))


if __name__ == "__main__":
    freeze(sys.argv[1])
