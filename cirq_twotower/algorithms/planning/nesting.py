"""`nest`: towers of amplified blocks, for chains that are too long for flat ones."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from cirq_twotower.algorithms.planning.classical import check_no_symbols, product_norm
from cirq_twotower.algorithms.planning.measuring import Measurer
from cirq_twotower.algorithms.planning.shapes import NestedTower, ShapeSearch, build
from cirq_twotower.analysis.counts.pricing import Pricer
from cirq_twotower.arguments import as_generator, check_choice, check_integer, check_positive
from cirq_twotower.gates.matrix_gate import DEFAULT_LOADER
from cirq_twotower.loaders.loader import Loader, check_loader
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY
from cirq_twotower.matrices.checking import MatrixLike
from cirq_twotower.sim.progress import progress_bar, stages
from cirq_twotower.towers.chain import Chain


def nest(
    matrices: Iterable[MatrixLike],
    loader: Loader = DEFAULT_LOADER,
    max_qubits: int | None = None,
    norms: str = "computed",
    relative_tolerance: float = 0.05,
    seed: Any = None,
    *,
    confidence: float = 0.999,
    progress: bool = False,
) -> NestedTower:
    """Cuts a chain into blocks, amplifies each until it cannot fail, and joins them in towers.

    Blocks are towers or sequential circuits, and may be made of blocks in their turn. The rounds
    then multiply once for each level, where in flat towers they multiply once for each factor. A
    short chain may stay flat.

    Amplifying a block takes the norm of its product. "computed" multiplies the block out with
    NumPy, which is as much work as the answer. "measured" never multiplies two factors: it
    estimates each norm from shots, from the bottom up, as a quantum computer would have to.

    >>> chain = np.random.default_rng(0).normal(size=(27, 4, 4))
    >>> flat, nested = ctt.simulate(ctt.TwoTower(chain)), ctt.simulate(ctt.nest(chain))
    >>> round(flat.log10_signal_weight), round(nested.log10_signal_weight)
    (-16, -2)
    >>> np.allclose(nested.product, np.linalg.multi_dot(chain))
    True
    >>> measured = ctt.nest(chain, norms="measured", seed=0)
    >>> low, high = measured.subnormalization_interval
    >>> high / low < 1.11, measured.tower_calls
    (True, ...)

    Args:
        matrices: The factors, as for `TwoTower`, with no symbols.
        loader: How the matrices are loaded.
        max_qubits: The most that `num_qubits` may be. Longer sequential blocks then take the place
            of towers. Lowering adds more, which `plan` includes in its own budget.
        norms: "computed" or "measured". Computed norms also choose the shallowest tree in CNOTs.
            Measured ones join in threes, or in as many as a sample shows to be cheap.
        relative_tolerance: For measured norms, the share by which the true divisor may differ from
            `subnormalization`. Every answer that is read from the circuit shares that error.
        seed: Seeds the shots, which are drawn from the blockwise run of each block's gates.
        confidence: The probability that `subnormalization_interval` holds the true divisor.
        progress: Show the time, or a count of the measured blocks, on standard error.

    Returns:
        A `TwoTower` of the blocks, which itself is not amplified. With measured norms its
        `tower_calls` are the runs that they took.

    Raises:
        TypeError: An argument is of another type.
        ValueError: The factors do not make a chain or hold symbols, the product is zero, or
            nothing fits `max_qubits`. Then the least that does is named.
        JobTooLargeError: The product of a block is too large for memory.
    """
    check_choice(norms, "norms", ("computed", "measured"))
    budget = math.inf if max_qubits is None else check_integer(max_qubits, "max_qubits")
    tolerance = check_positive(relative_tolerance, "relative_tolerance", below=1)
    risk, rng = 1 - check_positive(confidence, "confidence", below=1), as_generator(seed)
    chain, loader = check_no_symbols(Chain.of(matrices)), check_loader(loader)

    least = math.inf
    with (
        stages("searching for the shallowest tree", progress and norms == "computed"),
        progress_bar(None, "block", progress and norms == "measured") as bar,
    ):
        measurer = Measurer(loader, rng, bar)
        for tower in _computed(chain, loader) if norms == "computed" else measurer.towers(chain):
            if tower.num_qubits <= budget:
                return tower if norms == "computed" else measurer.refine(tower, tolerance, risk)
            least = min(least, tower.num_qubits)
    if least == math.inf:
        raise ValueError(
            "Some join in this chain cancels so nearly that no tree can amplify it. Check the "
            "factors and their order, or read the product from simulate(TwoTower(matrices))."
        )
    raise ValueError(
        f"max_qubits is {max_qubits}, but this chain needs at least {least} qubits. Raise the "
        "budget, or use a loader with fewer ancillas."
    )


def _computed(chain: Chain, loader: Loader) -> Iterator[NestedTower]:
    product_norm(chain)  # Refuses a product of zero.
    search = ShapeSearch(chain, loader, Pricer("cnot_depth", DEFAULT_ROTATION_ACCURACY))
    return (build(shape, chain, loader) for shape in search.shapes())
