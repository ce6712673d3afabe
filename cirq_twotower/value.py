"""`repr` and Cirq JSON for frozen attrs classes, from their constructor's arguments."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import cirq
import numpy as np
import sympy

ADDED_LATER = {"added_later": True}
"""The metadata of a field that older files lack. Its default must mean what they meant."""

# A fixed list, so that opening a file evaluates no text. Names may join it, but never leave.
_FUNCTIONS = {
    name: getattr(sympy, name)
    for group in (
        "Add Mul Pow Abs Max Min floor ceiling sign conjugate re im arg exp log",
        "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh",
    )
    for name in group.split()
} | {"ImaginaryUnit": lambda: sympy.I}


@functools.singledispatch
def as_argument(checked: Any) -> Any:
    """What a constructor would turn into this value of a field, if not the value itself."""
    return checked


class Value:
    """A mixin for classes that their constructor's arguments describe in full.

    Each attrs field must be readable under the name that the constructor gives it, or be of a type
    that `as_argument` knows. Those names and the class's are the stored JSON format, so they never
    change. A field that joins a released class takes `metadata=ADDED_LATER`; a file that lacks any
    other is damaged.
    """

    by_json_type: ClassVar[dict[str, type["Value"]]] = {}
    # A class that the package does not export needs its module in `repr`.
    _is_exported: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        Value.by_json_type[cirq.json_cirq_type(cls)] = cls

    @classmethod
    def _json_namespace_(cls) -> str:
        return cls.__module__.partition(".")[0]

    def _arguments(self) -> dict[str, Any]:
        arguments = {}
        for name, field in _fields(type(self)).items():
            checked = getattr(self, field.name)
            argument = as_argument(checked)
            arguments[name] = getattr(self, name) if argument is checked else argument
        return arguments

    def _json_dict_(self) -> dict[str, Any]:
        return {name: _stored(value) for name, value in self._arguments().items()}

    @classmethod
    def _from_json_dict_(cls, /, cirq_type: str, **arguments: Any) -> Any:
        try:
            return cls._from_stored(arguments)
        except (TypeError, ValueError) as error:
            raise _damaged(cirq_type, str(error)) from error

    @classmethod
    def _from_stored(cls, fields: dict[str, Any]) -> Any:
        known = _fields(cls).items()
        check_fields(fields, {k: not ADDED_LATER.items() <= f.metadata.items() for k, f in known})
        return cls(**fields)._loaded()

    def _loaded(self) -> Any:
        """What reading this value from a file gives."""
        return self

    def _as_source(self) -> str:
        """Python that makes this value, for a class whose `repr` is only a summary."""
        return repr(self)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{k}={_source(v)}" for k, v in self._arguments().items())
        cls = type(self)
        name = cirq.json_cirq_type(cls) if cls._is_exported else f"{cls.__module__}.{cls.__name__}"
        return f"{name}({arguments})"


@attrs.frozen(repr=False)
class Formula(Value):
    """The stored form of a SymPy function call. Cirq's own JSON has no conjugate, cosine or i."""

    function: str
    args: list[Any]

    def _loaded(self) -> Any:
        if not isinstance(self.function, str) or self.function not in _FUNCTIONS:
            raise ValueError(f"function is {self.function!r:.60}, which is not a known one.")
        if not isinstance(self.args, list) or not all(isinstance(x, sympy.Expr) for x in self.args):
            raise TypeError(f"args is {self.args!r:.60}, but it must list SymPy expressions.")
        return _FUNCTIONS[self.function](*self.args)


@attrs.frozen(repr=False)
class AssumedSymbol(Value):
    """The stored form of a SymPy symbol with assumptions, which Cirq's own JSON drops."""

    name: str
    assumptions: dict[str, bool]

    def _loaded(self) -> Any:
        facts = self.assumptions
        if not isinstance(facts, dict) or not all(isinstance(x, bool) for x in facts.values()):
            raise TypeError(f"assumptions is {facts!r:.60}, but it must map names to booleans.")
        return sympy.Symbol(self.name, **facts)


def _resolve_json_type(cirq_type: str) -> type[Value] | None:
    cls = Value.by_json_type.get(cirq_type)
    if cls is not None and not inspect.isabstract(cls):
        return cls
    if str(cirq_type).partition(".")[0] == Value._json_namespace_():
        raise _damaged(cirq_type, "there is no such type.")
    return None


JSON_RESOLVERS = [_resolve_json_type, *cirq.DEFAULT_RESOLVERS]
"""For `cirq.read_json(..., resolvers=JSON_RESOLVERS)`: our types, and Cirq's own."""


def _fields(cls: type) -> dict[str, Any]:
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return {field.alias: field for field in fields if field.init}


def check_fields(stored: Mapping[str, Any], is_required: Mapping[str, bool]) -> None:
    """Raises unless a stored object has only known fields, and all that are required."""
    for name in stored:
        if name not in is_required:
            raise ValueError(f"it has the unknown field {name!r:.60}.")
    # A default in place of a lost field would silently give another gate.
    for name, required in is_required.items():
        if required and name not in stored:
            raise ValueError(f"it lacks the field {name!r}.")


def _damaged(cirq_type: str, cause: str) -> ValueError:
    return ValueError(
        f"A stored {cirq_type} is damaged, or comes from a later release: {cause.rstrip('.')}. "
        "Store the circuit again, or upgrade cirq-twotower."
    )


def _stored(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _stored(value.tolist()) if value.dtype == object else value.tolist()
    if isinstance(value, cirq.FrozenCircuit):
        # Cirq stores equal frozen circuits only once, although their phases may differ.
        return value.unfreeze()
    if isinstance(value, tuple | list):
        return [_stored(item) for item in value]
    return _stored_expression(value) if isinstance(value, sympy.Basic) else value


def _stored_expression(value: sympy.Basic) -> Any:
    if type(value) is sympy.Symbol:
        if value == sympy.Symbol(value.name):
            return value
        return AssumedSymbol(value.name, dict(sorted(value.assumptions0.items())))
    if isinstance(value, sympy.Rational | sympy.Float) or value in (sympy.pi, sympy.E):
        return value
    name = type(value).__name__
    if name not in _FUNCTIONS or isinstance(value, sympy.core.function.AppliedUndef):
        raise ValueError(
            f"{value!s:.60} cannot be stored as JSON, which has no form for SymPy's {name}. "
            "Give its symbols values with cirq.resolve_parameters first, or use pickle."
        )
    return Formula(name, list(value.args))


def _source(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return _source(value.tolist())
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_source, value))}]"
    if isinstance(value, sympy.Basic):
        return f"sympy.sympify({sympy.srepr(value)!r})"
    return value._as_source() if isinstance(value, Value) else repr(value)
