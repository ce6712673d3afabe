"""The public names, signatures and flags of whichever cirq_twotower is imported."""

import argparse
import dis
import inspect
import re

import attrs

import cirq_twotower as ctt
from cirq_twotower.cli.main import _parser


def parameters_of(function):
    """Such as ["matrices", "seed=None", "*", "registers=None"]."""
    signature, listed = inspect.signature(function), []
    for name, parameter in signature.parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(p[0] == "*" for p in listed):
            listed.append("*")
        if name != "self":
            bare = str(parameter.replace(annotation=parameter.empty))
            listed.append(re.sub(r"<[\w.]+\.(\w+) object at \w+>", r"<\1>", bare))
    return listed


def _is_ours(cls):
    return cls.__module__.startswith("cirq_twotower")


def _instance_attributes(cls):
    names = [field.name for field in attrs.fields(cls)] if attrs.has(cls) else []
    if inspect.isfunction(init := vars(cls).get("__init__")):
        names += [step.argval for step in dis.Bytecode(init) if step.opname == "STORE_ATTR"]
    return names


def _members(cls):
    """Each (name, kind, details) that the package's own classes give to `cls`."""
    yield "", "constructor", [] if issubclass(cls, Exception) else parameters_of(cls)
    yield "", "abstract methods", sorted(getattr(cls, "__abstractmethods__", ()))
    for base in cls.__mro__[1:-1]:
        is_public = base.__name__ in ctt.__all__ if _is_ours(base) else base.__name__[0] != "_"
        if is_public and base.__module__ not in ("abc", "typing"):
            yield base.__name__, "base", []
    ours = list(filter(_is_ours, cls.__mro__))
    names = {name for base in ours for name in (*vars(base), *_instance_attributes(base))}
    for name in sorted(name for name in names if name[0] != "_"):
        member = getattr(cls, name, None)
        if inspect.ismethod(member):
            yield name, "class method", parameters_of(member)
        elif inspect.isfunction(member):
            yield name, "method", parameters_of(member)
        else:
            yield name, "attribute", []


def _flags(parser):
    for position, action in enumerate(a for a in parser._actions if not a.option_strings):
        yield str(position), "flag", _flag(action)
    for name, action in parser._option_string_actions.items():
        yield name, "flag", _flag(action)


def _flag(action):
    # Whether argparse calls a list of positional arguments required depends on Python's version.
    is_required = action.required and action.nargs != "*"
    return [action.nargs, repr(action.default), is_required, list(action.choices or ())]


def surface():
    """The details of each (owner, name, kind). An owner is a class, "ctt" or a command."""
    found = {}
    for name in ctt.__all__:
        value = getattr(ctt, name)
        if inspect.isclass(value):
            found |= {(name, member, kind): details for member, kind, details in _members(value)}
        elif callable(value):
            found["ctt", name, "function"] = parameters_of(value)
        else:
            found["ctt", name, "attribute"] = []
    root = _parser()
    (commands,) = (a.choices for a in root._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in {"twotower": root, **commands}.items():
        found |= {(command, name, kind): details for name, kind, details in _flags(parser)}
    return found
