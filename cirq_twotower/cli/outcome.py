"""What `twotower run` found, as text and as JSON."""

import functools
import json
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from cirq_twotower.cli.chain_flags import Factors
from cirq_twotower.cli.writing import SMALL_ENTRIES
from cirq_twotower.files.guards import AnyArray
from cirq_twotower.matrices.checking import Array
from cirq_twotower.sim.result import SimulationResult, format_power_of_ten

_SHOWN_NONZEROS, _SHOWN_NODES = 6, 8


@attrs.frozen
class Outcome:
    """A simulation's result, with the chain and the size of the circuit that gave it."""

    result: SimulationResult
    factors: Factors
    depth: int
    qubits: int

    @functools.cached_property
    def product(self) -> AnyArray:
        """The product, which is sparse if it is a matrix and any factor is sparse."""
        return self.result.sparse_product if self._is_sparse else np.asarray(self.result.product)

    def as_text(self) -> str:
        """The product, abridged if it is large, and a line for each figure."""
        result = self.result
        is_moderate = -3 <= result.exponent < 9
        # Digits below the engine's rounding would only be noise.
        digits = (5 if result.engine == "qsim" else 7) - (result.exponent if is_moderate else 0)
        digits = max(digits, 0)
        title = f"product ({'×'.join(map(str, self.factors.shape)) or 'scalar'})"
        if self._is_large:
            nonzeros = self.product if is_moderate else result.sparse_mantissa
            title += f", {nonzeros.nnz:,} nonzeros"
            shown = _first_nonzeros(nonzeros.tocoo(), digits)
        else:
            entries = np.asarray(result.product) if is_moderate else result.mantissa
            shown = np.array2string(
                entries.round(digits) + 0.0,
                max_line_width=100,
                precision=12,
                suppress_small=True,
                threshold=64,
            )
        title += "" if is_moderate else f", in units of 1e{result.exponent}"
        figures = {
            **self._graph_figures(),
            "signal weight": format_power_of_ten(result.log10_signal_weight),
            "error bound": format_power_of_ten(result.log10_error_bound),
            "depth": f"{self.depth:,}",
            "qubits": f"{self.qubits:,}",
            "engine": result.engine,
        }
        return "\n".join([title, shown, *(f"{name:15}{value}" for name, value in figures.items())])

    def as_json(self) -> str:
        """One object with every digit."""
        result = self.result
        report: dict[str, Any] = {"shape": self.factors.shape, "engine": result.engine}
        report |= {"depth": self.depth, "qubits": self.qubits}
        for name in ("signal_weight", "log10_signal_weight", "error_bound", "log10_error_bound"):
            report[name] = value if math.isfinite(value := getattr(result, name)) else None
        report["product"] = None
        key = "product" if result.fits_float64 else "mantissa"
        if self._is_large:
            nonzeros = getattr(result, f"sparse_{key}").tocoo()
            parts = {"row": nonzeros.row, "col": nonzeros.col, "data": nonzeros.data}
            report[f"sparse_{key}"] = {name: _listed(part) for name, part in parts.items()}
        else:
            report[key] = _listed(np.asarray(getattr(result, key)))
        if not result.fits_float64:
            report["exponent"] = result.exponent
        if self.factors.nodes is not None:
            report["nodes"] = self.factors.nodes
        return json.dumps(report, allow_nan=False)

    @property
    def _is_sparse(self) -> bool:
        return self.factors.is_sparse and len(self.factors.shape) == 2

    @property
    def _is_large(self) -> bool:
        """Whether only the nonzeros are shown."""
        return self._is_sparse and math.prod(self.factors.shape) > SMALL_ENTRIES

    def _graph_figures(self) -> dict[str, str]:
        """For a power of a graph, the sum counts its walks and the trace the closed ones."""
        if (nodes := self.factors.nodes) is None:
            return {}
        figures = {"nodes": f"{len(nodes):,}: {_abridged(nodes)}"}
        if self.result.fits_float64:
            figures["sum"] = self._rounded(self.product.sum())
            if self.factors.shape == (len(nodes), len(nodes)):
                figures["trace"] = self._rounded(self.product.trace())
        return figures

    def _rounded(self, value: complex) -> str:
        """To the engine's precision, which is relative to the product's largest entry."""
        digits = 5 if self.result.engine == "qsim" else 12
        with np.errstate(all="ignore"):
            rounded = np.round(value, min(digits - 1 - self.result.exponent, 300)) + 0.0
        return f"{rounded:,.{digits + 1}g}"


def _first_nonzeros(nonzeros: AnyArray, digits: int) -> str:
    first = (part[:_SHOWN_NONZEROS] for part in (*nonzeros.coords, nonzeros.data))
    lines = [f" [{i}, {j}] {x.round(digits) + 0.0:.12g}" for i, j, x in zip(*first, strict=True)]
    return "\n".join([*lines, " ..."] if nonzeros.nnz > _SHOWN_NONZEROS else lines)


def _abridged(nodes: Sequence[object]) -> str:
    rest = ", ... ('twotower nodes' lists all)" if len(nodes) > _SHOWN_NODES else ""
    return ", ".join(f"{node!s:.20}" for node in nodes[:_SHOWN_NODES]) + rest


def _listed(array: Array) -> Any:
    if np.iscomplexobj(array):
        return {"real": array.real.tolist(), "imag": array.imag.tolist()}
    return array.tolist()
