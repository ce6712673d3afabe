"""`repr` and Cirq JSON for frozen attrs classes, from their constructor's arguments."""

from typing import Any, ClassVar, Self

import attrs
import cirq
import numpy as np
import sympy


class Value:
    """A mixin for classes that their constructor's arguments describe in full.

    Each attrs field must be readable under the name that the constructor gives it. Those names
    are the stored JSON format: they can be added to, with defaults, but never changed.
    """

    by_json_type: ClassVar[dict[str, type["Value"]]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        Value.by_json_type[cirq.json_cirq_type(cls)] = cls

    @classmethod
    def _json_namespace_(cls) -> str:
        return cls.__module__.partition(".")[0]

    def _json_dict_(self) -> dict[str, Any]:
        cls: type = type(self)
        fields = attrs.fields(cls) if attrs.has(cls) else ()
        return {field.alias: _plain(getattr(self, field.alias)) for field in fields if field.init}

    @classmethod
    def _from_json_dict_(cls, cirq_type: str, **arguments: Any) -> Self:
        try:
            return cls(**arguments)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"A stored {cirq_type} is damaged, or comes from a later release: {error} "
                "Store the circuit again, or upgrade cirq-twotower."
            ) from error

    def __repr__(self) -> str:
        arguments = ", ".join(f"{k}={_source(v)}" for k, v in self._json_dict_().items())
        return f"{cirq.json_cirq_type(type(self))}({arguments})"


def _resolve_json_type(cirq_type: str) -> type[Value] | None:
    return Value.by_json_type.get(cirq_type)


JSON_RESOLVERS = [_resolve_json_type, *cirq.DEFAULT_RESOLVERS]
"""For `cirq.read_json(..., resolvers=JSON_RESOLVERS)`: our types, and Cirq's own."""


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _source(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_source, value))}]"
    if isinstance(value, sympy.Basic):
        return f"sympy.sympify({sympy.srepr(value)!r})"
    return repr(value)
