"""The flags that choose a loader."""

import argparse
import sys

import attrs

from cirq_twotower.loaders.catalogue import standard_loaders
from cirq_twotower.loaders.loader import Loader

_OPTIONS = {"precision": "oracle and bucket-brigade", "tree_bits": "bucket-brigade"}


def add_loader_flags(parser: argparse.ArgumentParser, default: str | None) -> None:
    """With no default, a command takes every loader."""
    parser.add_argument(
        "--loader",
        choices=standard_loaders(),
        type=lambda name: name.replace("_", "-"),
        default=default,
        help=f"how matrices are loaded (default: {default or 'each in turn'})",
    )
    parser.add_argument(
        "--precision", type=int, metavar="BITS", help="bits of each stored angle (default: 16)"
    )
    parser.add_argument(
        "--tree-bits", type=int, metavar="BITS", help="most address bits in a bucket brigade's tree"
    )


def chosen_loaders(arguments: argparse.Namespace) -> dict[str, Loader]:
    """The loaders by name, with the options that each of them takes."""
    loaders = standard_loaders()
    if arguments.loader:
        loaders = {arguments.loader: loaders[arguments.loader]}
    for option, takers in _OPTIONS.items():
        if (value := getattr(arguments, option)) is None:
            continue
        names = [name for name, loader in loaders.items() if hasattr(loader, option)]
        if not names:
            flag = option.replace("_", "-")
            print(f"twotower: --{flag} is ignored, as it is only for {takers}.", file=sys.stderr)
        for name in names:
            loaders[name] = attrs.evolve(loaders[name], **{option: value})  # type: ignore[misc]
    return loaders
