"""The library's advice, said in flags in place of Python."""

import re
from collections.abc import Collection

from cirq_twotower.cli.loader_flags import flag_for
from cirq_twotower.loaders.catalogue import named_loaders

_COMMANDS = {"resource_formulas": "'twotower depth'", "SparseSimulator": "--engine sparse"}
# A name that is neither part of a path nor of a flag.
_START, _END = r"(?<![\w./\\-])", r"(?![\w/\\-]|\.\w)"


def in_flags(message: str, keywords: Collection[str]) -> str:
    """One line, in which the `keywords` of the running command have become its flags."""
    message = " ".join(message.split())
    # The readers give both forms, as in "--header (header=True)".
    message = re.sub(r"(--[\w-]+(?: \w+)?) \(\w+=[^()]*\)", r"\1", message)
    message = message.replace("plan(matrices, exact=False)", "'twotower plan --counts estimated'")
    message = message.replace("exact=True", "--counts exact")
    names = {type(loader).__name__: f"--loader {name}" for name, loader in named_loaders().items()}
    names |= _COMMANDS
    message = re.sub(rf"(?:{'|'.join(names)})'s (\w+)", lambda match: flag_for(match[1]), message)

    def call_as_flags(match: re.Match[str]) -> str:
        return " ".join([names[match[1]], *re.findall(r"\w+=(?!None)\w+", match[2] or "")])

    call = rf"{_START}(?:cirq_twotower\.|ctt\.)?({'|'.join(names)})(?:\(([^()]*)\)|{_END})"
    message = re.sub(call, call_as_flags, message)
    for keyword in keywords:
        flag = flag_for(keyword)
        message = re.sub(rf"""{_START}{keyword}=["']?([\w-]+)["']?{_END}""", rf"{flag} \1", message)
        # A keyword of one word is also plain English, except as the subject of a complaint.
        place = rf"{_START}{keyword}{_END}" if "_" in keyword else rf"^{keyword}(?= is -?\d)"
        message = re.sub(place, flag, message)
    return message
