"""The flags that choose a loader. Each field of a loader is a flag of the same name."""

import argparse
import inspect
import sys

import attrs

from cirq_twotower.loaders.catalogue import named_loaders, standard_loaders
from cirq_twotower.loaders.loader import Loader

_MEANINGS = {
    "precision": "bits of each stored angle",
    "tree_bits": "most address bits in a tree",
    "max_ancillas": "most ancillas for each gate",
    "rank": "most singular values to keep of each matrix",
}


class _Default(str):
    """A flag's default, which is the same text as if it were given, but can be told apart."""


def flag_for(keyword: str) -> str:
    """The flag that stands for a Python keyword."""
    return "--" + keyword.replace("_", "-")


def add_loader_flags(parser: argparse.ArgumentParser, default: str | None) -> None:
    """With no default, a command takes each standard loader."""
    loaders = named_loaders()
    parser.add_argument(
        "--loader",
        choices=loaders,
        type=lambda name: name if isinstance(name, _Default) else name.replace("_", "-"),
        default=default and _Default(default),
        help=f"how matrices are loaded (default: {default or 'each in turn, but for schmidt'})",
    )
    for field, takers in _takers_by_field().items():
        meaning = _MEANINGS.get(field, field.replace("_", " "))
        defaults = {getattr(loaders[name], field) for name in takers}
        usual = (
            f"; default: {defaults.pop()}" if len(defaults) == 1 and None not in defaults else ""
        )
        parser.add_argument(
            flag_for(field),
            type=int,
            metavar="N",
            help=f"{meaning} (for {', '.join(takers)}{usual})",
        )


def is_loader_given(arguments: argparse.Namespace) -> bool:
    """Whether the command line names a loader."""
    return not isinstance(arguments.loader, _Default)


def chosen_loaders(arguments: argparse.Namespace) -> dict[str, Loader]:
    """The loaders by name, with the options that each of them takes."""
    loaders = standard_loaders()
    if arguments.loader:
        loaders = {arguments.loader: named_loaders()[arguments.loader]}
    for field, takers in _takers_by_field().items():
        if (value := getattr(arguments, field)) is None:
            continue
        if loaders.keys().isdisjoint(takers):
            note = f"{flag_for(field)} is ignored, as it is only for {', '.join(takers)}."
            print("twotower:", note, file=sys.stderr)
        for name in loaders.keys() & takers:
            loaders[name] = attrs.evolve(loaders[name], **{field: value})  # type: ignore[misc]
    return loaders


def _takers_by_field() -> dict[str, list[str]]:
    takers: dict[str, list[str]] = {}
    for name, loader in named_loaders().items():
        for field in inspect.signature(type(loader)).parameters:
            takers.setdefault(field, []).append(name)
    return takers
