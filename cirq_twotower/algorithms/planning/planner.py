"""`plan`: weighing every circuit for a chain."""

import contextlib
import functools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import attrs

from cirq_twotower.algorithms.planning.blueprints import METHODS, Blueprint, flat_blueprints
from cirq_twotower.algorithms.planning.candidates import Candidate, Pairer
from cirq_twotower.algorithms.planning.classical import (
    balanced,
    check_no_symbols,
    is_worth_nesting,
    product_norm,
)
from cirq_twotower.algorithms.planning.option import FIGURES
from cirq_twotower.algorithms.planning.result import Plan
from cirq_twotower.algorithms.planning.search import OptionSearch
from cirq_twotower.algorithms.planning.shapes import ShapeSearch, build
from cirq_twotower.analysis.counts.pricing import Pricer
from cirq_twotower.arguments import check_choice, check_integer, check_positive
from cirq_twotower.limits import JobTooLargeError
from cirq_twotower.loaders.loader import Loader, check_loader
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY, check_accuracy
from cirq_twotower.matrices.checking import MatrixLike
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.progress import stages
from cirq_twotower.towers.chain import Chain

DEFAULT_ERROR = 1e-6
# The methods that each way of balancing serves.
_RESCALINGS = {"towers": ("towers", "hybrid"), "sequential": ("sequential",)}
# A rescaled chain has lost its equal factors, so its tree must be cheaper by more than this.
_RESCALED = 1.02
# How far the estimate of nested towers may be above the best and still win.
_LOG_MARGIN = math.log(1.5)
# More nonzeros than this take many seconds to rescale, and to price once more.
_MOST_RESCALED = 10**6
_REMEDY = (
    "Give sparse matrices to CompactTreeLoader, or use resource_formulas to plan at this size."
)


def plan(
    matrices: Iterable[MatrixLike],
    max_qubits: int | None = None,
    minimize: str = "cnot_depth",
    *,
    error: float = DEFAULT_ERROR,
    loaders: Iterable[Loader] | None = None,
    rotation_accuracy: float = DEFAULT_ROTATION_ACCURACY,
    methods: Iterable[str] | None = None,
    balance: bool = True,
    exact: bool | None = None,
    progress: bool = False,
) -> Plan:
    """Finds the cheapest circuit that leaves a chain's product as a state, repetitions included.

    It weighs flat and nested towers, hybrids and sequential circuits, each loader and its settings,
    and balancing. Formulas pick the promising ones, and those are counted exactly, with all their
    rounds of amplification. The rounds follow from the norms of the product and of nested blocks,
    for which the chain is multiplied out with NumPy. No circuit holds those products. Where any of
    that would be slow it is estimated, and the table says so.

    >>> best = ctt.plan([np.eye(4)] * 6, max_qubits=20).best
    >>> best.method, best.rounds
    ('sequential', 0)

    Args:
        matrices: The factors, as for `TwoTower`, with no symbols.
        max_qubits: The most qubits for the amplified circuit, with those that lowering adds.
        minimize: "cnot_depth", "cnot_count", "t_count", "t_depth" or "qubits".
        error: The Frobenius error that rounded angles may put in the product, as a share of its
            norm. It sets the precision of the loaders that round.
        loaders: Weigh only these, just as they are. One that may exceed `error` is left out.
        rotation_accuracy: The error allowed to each rotation in the Clifford+T model.
        methods: Weigh only these, of "towers", "hybrid", "sequential" and "nested". By default
            nested towers are listed only where they may win.
        balance: Whether to weigh rescaled factors too; see `balance`. For a non-negative chain
            that ends in a vector, rescaling is as much classical work as the answer.
        exact: True insists on counts and on the product. False estimates every cost, from formulas
            and samples of the gates, and finds the signal weight from random probes if that is
            quicker. By default only what would take more than seconds is estimated.
        progress: Show the present stage and the time on standard error.

    Returns:
        The options, best first, which print as a table.

    Raises:
        TypeError: An argument is of another type.
        ValueError: The factors do not make a chain or hold symbols, the product is zero, a loader
            has ideal queries, or nothing fits `max_qubits`. Then the least that does is named.
        JobTooLargeError: The product or every circuit is too large for memory, and cannot be or
            may not be estimated.
    """
    check_choice(minimize, "minimize", FIGURES)
    budget = math.inf if max_qubits is None else check_integer(max_qubits, "max_qubits")
    error, accuracy = check_positive(error, "error", below=1), check_accuracy(rotation_accuracy)
    given, chain = None if loaders is None else _check_loaders(loaders), Chain.of(matrices)
    wanted = None if methods is None else _check_methods(methods)
    if not isinstance(balance, bool):
        raise TypeError(f"balance is {balance!r:.60}, but it must be True or False.")
    if not isinstance(exact, bool | None):
        raise TypeError(f"exact is {exact!r:.60}, but it must be True, False or None.")

    with stages("finding the product's norm", progress) as begin:
        norm = product_norm(check_no_symbols(chain), exact)
        begin("rescaling")
        chains = _chains(chain, wanted or METHODS, balance and bool(exact or _is_small(chain)))
        begin("weighing circuits and loaders")
        # Among circuits on equally few qubits, the shallowest is wanted.
        pricer = Pricer("cnot_depth" if minimize == "qubits" else minimize, accuracy)
        pairer = Pairer(pricer, error, given)
        room = None if max_qubits is None and minimize != "qubits" else budget
        candidates = _candidates(chains, norm.value, pairer, pricer, wanted, room)
        if not pairer.has_precise_loader:
            raise ValueError(
                f"error is {error:g}, but none of the loaders is sure to stay within it. Raise "
                "their precision or rank, allow a larger error, or leave out loaders."
            )
        search = OptionSearch(
            candidates,
            minimize,
            accuracy,
            begin,
            exact=exact,
            length=len(chain.factors),
            is_tight=room is not None,
        )
        if options := search.options_within(budget):
            options = [attrs.evolve(each, weight_ratios=norm.square_ratios) for each in options]
            return Plan(tuple(options), minimize, max_qubits, error)
        least = search.least_qubits()
    if least is None:
        raise JobTooLargeError(
            "Every circuit for this chain is too large to count in memory. "
            + ("Leave out exact=True to have them estimated." if exact and candidates else _REMEDY)
        )
    raise ValueError(
        f"max_qubits is {max_qubits}, but this chain needs at least {least} qubits, with those "
        "that its reflections and lowering add. Raise the budget."
    )


def _candidates(
    chains: Mapping[str | None, Chain],
    norm: Scaled,
    pairer: Pairer,
    pricer: Pricer,
    wanted: list[str] | None,
    budget: float | None,
) -> list[Candidate]:
    """Every blueprint with every loader. `budget` is None where qubits do not matter."""
    flat, nested, is_tight = list[Candidate](), list[Candidate](), budget is not None
    stand_ins, is_required = pairer.stand_ins(chains[None]), wanted == ["nested"]
    for stand_in in stand_ins:
        try:
            blueprints = _flat_blueprints(chains, norm, wanted or METHODS, stand_in, is_tight)
            flat += [each for blueprint in blueprints for each in pairer.candidates(blueprint)]
        except JobTooLargeError:
            if not stand_in.factorises or stand_ins == [stand_in]:
                raise
            continue  # Its SVD does not fit, but another loader's gates may.
        if wanted is None or "nested" in wanted:
            blueprints = _nested_blueprints(
                chains, norm, pairer, pricer, stand_in, is_tight, is_required
            )
            nested += [each for blueprint in blueprints for each in pairer.candidates(blueprint)]
    may_win = _may_win(nested, flat, math.inf if budget is None else budget)
    return flat + nested if wanted or may_win else flat


def _is_small(chain: Chain) -> bool:
    matrices = (factor for factor in chain.factors if isinstance(factor, Matrix))
    return sum(len(matrix.values) for matrix in matrices) <= _MOST_RESCALED


def _check_loaders(loaders: Iterable[Loader]) -> list[Loader]:
    if not isinstance(loaders, Iterable):
        raise TypeError(f"loaders is {loaders!r}, but it must be a list. Write one as [loader].")
    if not (listed := [check_loader(loader) for loader in loaders]):
        raise ValueError("loaders is empty. List at least one, or leave it out to weigh them all.")
    for loader in listed:
        if loader.cost(2, False).oracles:
            raise ValueError(
                f"loaders holds {loader!r}, whose ideal queries have no cost in gates, so it would "
                "always seem cheap. Use BucketBrigadeLoader or LookupLoader."
            )
    return listed


def _check_methods(methods: Iterable[str]) -> list[str]:
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise TypeError(f"methods is {methods!r}, but it must be a list. Write one as [method].")
    if not (listed := list(dict.fromkeys(methods))):
        raise ValueError("methods is empty. List at least one, or leave it out to weigh them all.")
    for method in listed:
        check_choice(method, "a method", METHODS)
    return listed


def _chains(chain: Chain, methods: Collection[str], balance: bool) -> dict[str | None, Chain]:
    """The chain as it is, under None, and as each method of `balance` rescales it."""
    chains: dict[str | None, Chain] = {None: chain}
    for rescaling, served in _RESCALINGS.items():
        if balance and not {*served, "nested"}.isdisjoint(methods):
            rescaled = balanced(chain, rescaling)
            chains |= {} if rescaled.factors == chain.factors else {rescaling: rescaled}
    return chains


def _flat_blueprints(
    chains: Mapping[str | None, Chain],
    norm: Scaled,
    methods: Collection[str],
    stand_in: Loader,
    is_tight: bool,
) -> list[Blueprint]:
    blueprints_of = functools.partial(
        flat_blueprints, norm=norm, stand_in=stand_in, is_tight=is_tight
    )
    plain = list(blueprints_of(chains[None], methods=methods, is_balanced=False))
    blueprints = list(plain)
    # Balancing can spoil a structure that makes gates cheap, so the plain chain stays in the race.
    for rescaling in filter(None, chains):
        served = {blueprint.method for blueprint in plain}.intersection(_RESCALINGS[rescaling])
        for blueprint in blueprints_of(chains[rescaling], methods=served, is_balanced=True):
            to_beat = min(other.rounds for other in plain if other.method == blueprint.method)
            # A gain below a thousandth may be rounding's doing.
            if blueprint.rounds < to_beat - to_beat // 1000:
                blueprints.append(blueprint)
    return blueprints


def _nested_blueprints(
    chains: Mapping[str | None, Chain],
    norm: Scaled,
    pairer: Pairer,
    pricer: Pricer,
    stand_in: Loader,
    is_tight: bool,
    is_required: bool,
) -> list[Blueprint]:
    """The cheapest tree over all the chains, and under a budget also the narrower ones."""
    (towers,) = flat_blueprints(
        chains[None], norm, ["towers"], is_balanced=False, stand_in=stand_in
    )
    # Trees hardly differ from loader to loader, so that of the cheapest serves them all.
    cheapest = min(pairer.candidates(towers), key=lambda each: each.log_estimate, default=None)
    if cheapest is None or not (is_required or is_worth_nesting(chains[None])):
        return []
    found = []
    with contextlib.nullcontext() if is_required else contextlib.suppress(JobTooLargeError):
        for rescaling, chain in chains.items():
            shapes = ShapeSearch(chain, cheapest.loader, pricer).shapes()
            if first := next(shapes, None):
                found.append(
                    (first.figure * (_RESCALED if rescaling else 1), rescaling, first, shapes)
                )
    if not found:
        return []
    _, rescaling, first, others = min(found, key=lambda each: each[0])
    return [
        Blueprint(
            "nested",
            functools.partial(build, shape, chains[rescaling]),
            norm,
            bool(rescaling),
            stand_in,
        )
        for shape in [first, *(others if is_tight else ())]
        if is_required or (len(shape.parts) > 1 and not shape.is_flat)
    ]


def _may_win(nested: Sequence[Candidate], others: Sequence[Candidate], budget: float) -> bool:
    ours, theirs = (
        min((each.log_estimate for each in group if each.least_qubits <= budget), default=math.inf)
        for group in (nested, others)
    )
    return ours < theirs + _LOG_MARGIN
