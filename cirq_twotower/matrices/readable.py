"""Sparse results that also serve a program which expects a NumPy array.

What SciPy can do with one, SciPy does, and a sparse answer is again of this kind. The rest is
done on a dense copy, if that fits in memory.
"""

import functools
import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from cirq_twotower.limits import JobTooLargeError, require_memory
from cirq_twotower.matrices.checking import Array, SparseArray

# How SciPy says that it cannot do something.
_REFUSALS = AttributeError, IndexError, NotImplementedError, TypeError, ValueError
_ARITHMETIC = "add", "sub", "mul", "matmul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"
_OPERATORS = [
    *(f"__{form}{name}__" for name in _ARITHMETIC for form in ("", "r", "i")),
    *("__eq__", "__ne__", "__lt__", "__le__", "__gt__", "__ge__"),
    *("__abs__", "__neg__", "__pos__", "__invert__", "__getitem__", "__setitem__"),
]
_ATTRIBUTES = "T", "real", "imag", "flat", "itemsize", "nbytes"
# NumPy turns `array @ sparse` and its like into these ufuncs.
_REFLECTED = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.matmul: "__rmatmul__",
    np.equal: "__eq__",
    np.not_equal: "__ne__",
}
_REDUCTIONS = {np.sum, np.mean, np.max, np.min, np.argmax, np.argmin}
# These only call a method, an operator or an attribute that SciPy's types have too.
_DELEGATING = {
    *(np.shape, np.ndim, np.iscomplexobj, np.isrealobj, np.real, np.imag, np.transpose, np.nonzero),
    *(np.reshape, np.absolute, np.negative, np.conjugate, np.sqrt, np.expm1, np.log1p, np.rint),
    *(np.sin, np.tan, np.sinh, np.tanh, np.arcsin, np.arctan, np.arcsinh, np.arctanh),
}


class Readable:
    """What `readable` adds to one of SciPy's sparse types, beside an array's methods."""

    scipy_type: Any

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if dtype is not None and np.dtype(dtype) == object:
            # SciPy's `hstack` and `block_array` put their blocks in an array of objects.
            return np.asarray(_plain(self), object)
        if copy is False:
            raise ValueError("A sparse matrix has no dense view. Leave out copy=False.")
        return np.asarray(_dense(self), dtype)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        are_sparse = [scipy.sparse.issparse(value) for value in (*args, *kwargs.values())]
        if function is np.dot and not kwargs and are_sparse == [True, True]:
            return args[0] @ args[1]
        if function in _REDUCTIONS and args and args[0] is self:
            return getattr(self, function.__name__)(*args[1:], **kwargs)
        return (_sparse_first if function in _DELEGATING else _on_dense)(function, *args, **kwargs)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method == "__call__" and not kwargs:
            is_sum = ufunc in (np.add, np.subtract) and all(map(scipy.sparse.issparse, inputs))
            if ufunc in _DELEGATING or is_sum:
                return _sparse_first(ufunc, *inputs)
            if ufunc in _REFLECTED and not scipy.sparse.issparse(inputs[0]):
                return getattr(self, _REFLECTED[ufunc])(inputs[0])
        return _on_dense(getattr(ufunc, method), *inputs, **kwargs)

    def __len__(self) -> int:
        plain = _plain(self)
        return len(plain) if isinstance(plain, dict) else int(plain.shape[0])

    def __iter__(self) -> Iterator[Any]:
        try:
            next(iter(_plain(self)), None)
        except _REFUSALS:
            return iter(_dense(self))
        return map(readable, _plain(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return readable, (_plain(self),)


def readable(value: Any) -> Any:
    """A sparse matrix as a subclass of its type that NumPy can read. Other values pass through."""
    if isinstance(value, Readable) or not scipy.sparse.issparse(value):
        return value
    scipy_type: type = type(value)
    subclass = _subclass_of(scipy_type)
    result = subclass.__new__(subclass)
    vars(result).update(vars(value))
    return result


@functools.cache
def _subclass_of(scipy_type: type) -> Any:
    methods = [name for name, _ in inspect.getmembers(np.ndarray, callable) if name[0] != "_"]
    members: dict[str, Any] = {name: _method(name) for name in (*methods, *_OPERATORS)}
    members |= {name: _attribute(name) for name in _ATTRIBUTES}
    members |= {"scipy_type": scipy_type, "__module__": __name__}
    return type(scipy_type.__name__, (Readable, scipy_type), members)


def _method(name: str) -> Callable[..., Any]:
    def call(subject: Any, /, *args: Any, **kwargs: Any) -> Any:
        return getattr(subject, name)(*args, **kwargs)

    def method(self: SparseArray, /, *args: Any, **kwargs: Any) -> Any:
        if scipy.sparse.isspmatrix(self) and _is_ambiguous(name, *args):
            warnings.warn(
                f"* and ** multiply a {type(self).__name__} as a matrix, and an array entry by "
                "entry. Write @ or matrix_power for the first, and .multiply or .power for the "
                "second.",
                stacklevel=2,
            )
        return _sparse_first(call, self, *args, **kwargs)

    return method


def _is_ambiguous(name: str, *args: Any) -> bool:
    return name == "__pow__" or (name in ("__mul__", "__rmul__") and np.ndim(args[0]) > 0)


def _attribute(name: str) -> property:
    return property(lambda self: _sparse_first(getattr, self, name))


def _sparse_first(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    plain = [_plain(value) if isinstance(value, Readable) else value for value in args]
    refusal = None
    if not any(isinstance(value, Readable) for value in kwargs.values()):
        try:
            if (result := function(*plain, **kwargs)) is not NotImplemented:
                return args[0] if result is plain[0] else readable(result)
        except _REFUSALS as error:
            refusal = error
    try:
        return _on_dense(function, *args, **kwargs)
    except JobTooLargeError as error:
        raise refusal or error from None


def _on_dense(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    copies: dict[int, tuple[SparseArray, Array]] = {}  # A chain may repeat one factor.

    def densified(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return (list if isinstance(value, list) else tuple)(map(densified, value))
        if scipy.sparse.issparse(value) and id(value) not in copies:
            copies[id(value)] = value, _dense(value)
        return copies[id(value)][1] if id(value) in copies else value

    result = function(*densified(args), **{key: densified(item) for key, item in kwargs.items()})
    for sparse, dense in copies.values():
        # `np.fill_diagonal`, `out=` and their like write into the copy.
        if isinstance(sparse, Readable) and not np.array_equal(dense, _dense(sparse), True):
            vars(sparse).update(vars(sparse.scipy_type(dense)))
    return result


def _plain(matrix: Readable) -> SparseArray:
    """The matrix as SciPy's own type. A change to one is a change to both."""
    plain = matrix.scipy_type.__new__(matrix.scipy_type)
    plain.__dict__ = vars(matrix)
    return plain


def _dense(matrix: SparseArray) -> Array:
    require_memory(
        math.prod(matrix.shape) * matrix.dtype.itemsize,
        f"A sparse matrix of shape {matrix.shape}, as a NumPy array,",
        "Use its own methods, such as @, or the functions of scipy.sparse.",
    )
    return np.asarray(matrix.toarray(order="C"))
