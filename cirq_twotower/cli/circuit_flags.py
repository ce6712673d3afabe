"""The flags that choose a chain's circuit."""

import argparse
import sys

from cirq_twotower.algorithms.planning.blueprints import METHODS
from cirq_twotower.algorithms.planning.nesting import nest
from cirq_twotower.algorithms.planning.option import PlanOption, describe
from cirq_twotower.algorithms.planning.planner import plan
from cirq_twotower.cli.chain_flags import Factors, add_factor_flags
from cirq_twotower.cli.console import waiting
from cirq_twotower.cli.loader_flags import add_loader_flags, chosen_loaders, is_loader_given
from cirq_twotower.loaders.catalogue import loader_label
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.staged import HybridCircuit, SequentialCircuit
from cirq_twotower.towers.tree import TreeNode
from cirq_twotower.towers.two_tower import TwoTower

_KINDS = {"towers": TwoTower, "sequential": SequentialCircuit, "hybrid": HybridCircuit}


def add_circuit_flags(parser: argparse.ArgumentParser, method: str) -> None:
    """The factors' flags, the loader's and the method's."""
    add_factor_flags(parser)
    add_loader_flags(parser, "multiplexed")
    parser.add_argument(
        "--method",
        choices=("best", *METHODS),
        default=method,
        help="the circuit; 'best' is what 'twotower plan' finds, with any loader unless --loader "
        "is given. That and 'nested' multiply the chain classically (default: %(default)s)",
    )


def circuit_from(arguments: argparse.Namespace, factors: Factors) -> ProductCircuit:
    """The circuit that the flags ask for."""
    (loader,) = chosen_loaders(arguments).values()
    progress = sys.stderr.isatty()
    with factors.naming_files():
        if arguments.method == "nested":
            return nest(factors.matrices, loader, progress=progress)
        if arguments.method != "best":
            with waiting("laying out the circuit"):
                product: ProductCircuit = _KINDS[arguments.method](factors.matrices, loader)
            return product
        loaders = [loader] if is_loader_given(arguments) else None
        best = plan(factors.matrices, loaders=loaders, progress=progress).best
    print(f"twotower: the plan's best circuit is {method_of(best)}.", file=sys.stderr)
    return best


def method_of(product: ProductCircuit) -> str:
    """The circuit's method and its loader, in words."""
    if isinstance(product, PlanOption):
        method = describe(product)
    else:
        method = "nested" if product.chain.nested else TreeNode.of(product).method
    return f"{method}, with the {loader_label(product.loader)} loader"
