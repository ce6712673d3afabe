"""The loaders by name, for plots and the command line."""

from typing import Any

import attrs

from cirq_twotower.loaders.bucket_brigade import BucketBrigadeLoader
from cirq_twotower.loaders.compact import CompactTreeLoader
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.loaders.lookup.loader import LookupLoader
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.loaders.oracle import OracleLoader
from cirq_twotower.loaders.pipelined import PipelinedLoader
from cirq_twotower.loaders.schmidt.loader import SchmidtLoader


def standard_loaders() -> dict[str, Loader]:
    """The loaders that a plot or a table has by default. Released programs rely on this list."""
    return {
        "multiplexed": MultiplexedLoader(),
        "oracle": OracleLoader(),
        "bucket-brigade": BucketBrigadeLoader(),
        "pipelined": PipelinedLoader(),
        "compact": CompactTreeLoader(),
        "lookup": LookupLoader(),
    }


def named_loaders() -> dict[str, Loader]:
    """One loader of each kind, with its default options."""
    return standard_loaders() | {"schmidt": SchmidtLoader()}


def loader_name(loader: Loader) -> str:
    """Its name among `named_loaders`, or else that of its class."""
    names = {type(standard): name for name, standard in named_loaders().items()}
    return names.get(type(loader), type(loader).__name__)


def loader_settings(loader: Loader) -> dict[str, Any]:
    """Its arguments, apart from those that are None."""
    fields = attrs.asdict(loader, recurse=False) if attrs.has(type(loader)) else {}  # type: ignore[arg-type]
    return {name: value for name, value in fields.items() if value is not None}


def loader_label(loader: Loader) -> str:
    """Its name and its settings, as in "compact(tree_bits=5)"."""
    settings = ", ".join(f"{name}={value}" for name, value in loader_settings(loader).items())
    return loader_name(loader) + (f"({settings})" if settings else "")
