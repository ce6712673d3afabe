"""Printing on any terminal: in its own encoding, and without a file's control characters."""

import codecs
import contextlib
import sys
from collections.abc import Callable
from typing import Any, TextIO

from cirq_twotower.files.guards import printable
from cirq_twotower.sim.progress import stages

# The signs in our own messages. Any other character is escaped, so that no two names print alike.
_SPELLINGS = {"×": "x", "·": "*", "…": "...", "²": "^2", "Ω": "Omega", "√": "sqrt", "⟩": ">"}
_SECONDS_OF_SILENCE = 1


class PrintableOutput:
    """Passes text on to a stream, with its control characters escaped."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        """Writes to the stream, and returns the length of the text."""
        self._stream.write(printable(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def waiting(stage: str) -> contextlib.AbstractContextManager[Callable[[str], None]]:
    """Shows a terminal what it waits for, once that has taken a second."""
    return stages(stage, sys.stderr.isatty(), _SECONDS_OF_SILENCE)


def spell_missing_characters() -> None:
    """Has both standard streams spell out the characters that their encodings lack."""
    codecs.register_error("twotower", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="twotower")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(char, ascii(char)[1:-1]) for char in missing), error.end
