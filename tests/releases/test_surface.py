"""Today's code accepts every call that a release accepted, with the same defaults."""

import itertools
import json
import pathlib

import pytest

from cirq_twotower.cli.main import _spelled_out
from tests.releases.surface import surface

VERSIONS = sorted(path.name for path in pathlib.Path(__file__).parent.glob("*.*.*"))
# Their constructor is Python's own, whose signature differs between its versions.
ENUMS = ("Op", "Promise")


def defaults_of(parameters):
    """Each named parameter's default, which is "" if it has none."""
    return dict(item.partition("=")[::2] for item in parameters if item[0] != "*")


def breaks_in_call(old, new):
    before, after = defaults_of(old), defaults_of(new)
    was, now = (
        list(defaults_of(itertools.takewhile(lambda item: item[0] != "*", parameters)))
        for parameters in (old, new)
    )
    for place, name in enumerate(was):
        # A new name may take an old one's place, if that stays as a keyword.
        is_renamed = place < len(now) and now[place] not in before and name not in now
        if now[place : place + 1] != [name] and not is_renamed:
            yield f"{name} has moved"
    for name, default in before.items():
        if name not in after:
            yield f"{name} is gone"
        elif default and after[name] != default:
            yield f"{name} has another default"
    for name, default in after.items():
        if not default and name not in before:
            yield f"{name} is required"
    # The programs pass what a release took as **options.
    had, has = (any(p[0] == "*" and p[1:].isidentifier() for p in ps) for ps in (old, new))
    if had and not has:
        yield "*args is gone"


def breaks_in_flag(old, new):
    (*usage, required, choices), (*new_usage, new_required, new_choices) = old, new
    if usage != new_usage or new_required > required:
        yield f"it was {old[:3]}, and is {new[:3]}"
    if new_choices and not (choices and set(choices) <= set(new_choices)):
        yield "it has fewer choices"


def breaks(kind, old, new):
    if new is None:
        return ["it is gone"]
    if kind == "abstract methods":
        return [f"a subclass must now define {name}" for name in new if name not in old]
    return list((breaks_in_flag if kind == "flag" else breaks_in_call)(old, new))


def released(version):
    frozen = pathlib.Path(__file__).with_name(version) / "surface.jsonl"
    lines = map(json.loads, frozen.read_text().splitlines())
    return {
        (owner, name, kind): details
        for owners, name, kind, details in lines
        for owner in owners.split()
    }


@pytest.mark.parametrize("version", VERSIONS)
def test_every_released_call_is_accepted(version):
    today = surface()
    found = [
        f"{owner}: {kind} {name}: {cause}"
        for (owner, name, kind), details in released(version).items()
        if not (kind == "constructor" and owner in ENUMS)
        for cause in breaks(kind, details, today.get((owner, name, kind)))
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize("version", VERSIONS)
def test_every_abbreviated_flag_keeps_its_meaning(version):
    def meanings(names, command, word):
        flags = [name for owner, name, kind in names if (owner, kind) == (command, "flag")]
        return [word] if word in flags else [flag for flag in flags if flag.startswith(word)]

    before, today = released(version), surface()
    for command, flag, kind in before:
        for word in (flag[:end] for end in range(3, len(flag)) if kind == "flag"):
            if meanings(before, command, word) == [flag]:
                assert meanings(today, command, _spelled_out([command, word])[1]) == [flag]


@pytest.mark.parametrize(
    ("new", "causes"),
    [
        ("a b=1 d=3 * c=2 e=4", []),
        ("z=None b=1 c=2 * a=None", []),
        ("a b=2 * c=2", ["b has another default"]),
        ("a b * c=2", ["b has another default"]),
        ("a d=3 b=1 * c=2", ["b has moved"]),
        ("a * b=1 c=2", ["b has moved"]),
        ("a b=1 * d=2", ["c is gone"]),
        ("a b=1 * c=2 d", ["d is required"]),
    ],
)
def test_a_break_in_a_call_is_found(new, causes):
    assert breaks("function", ["a", "b=1", "*", "c=2"], new.split()) == causes


@pytest.mark.parametrize(
    "new", [None, [None, "2", False, []], [None, "1", True, []], [None, "1", False, ["x"]]]
)
def test_a_break_in_a_flag_is_found(new):
    assert breaks("flag", [None, "1", False, ["x", "y"]], new)
