"""From bytes to plain text, for every text format alike."""

import re

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKED_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_MINUS_SIGNS = re.compile("[\u2010-\u2013\u2212\ufe63\uff0d]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def decode(data: bytes, name: str, encoding: str | None) -> str:
    """The text, with one kind of line ending and one kind of minus sign."""
    marked = next((c for c in _MARKED_CODECS if data.startswith("\ufeff".encode(c))), None)
    try:
        if codec := marked or encoding:
            text = data.decode(codec)
        else:
            # Code pages differ only in labels, which are dropped. A number that holds a
            # replaced byte is refused later, so no code page has to be guessed.
            text = data.decode(_unmarked_encoding(data), errors="replace")
    except LookupError:
        raise ValueError(
            f"Cannot read {name} as {encoding!r}, which is no text encoding. "
            "Give --encoding a name such as utf-8 or cp1252."
        ) from None
    except UnicodeError as error:
        raise ValueError(
            f"{name} is not {codec} text ({error}). Name its --encoding, or save it as UTF-8."
        ) from None
    text = text.removesuffix("\x1a")  # The end-of-file mark of DOS.
    if _CONTROL.search(text):
        raise ValueError(
            f"{name} is neither text nor a known binary format. "
            "Save it as .npy, .npz or text, or name its --encoding."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _MINUS_SIGNS.sub("-", _INVISIBLE.sub("", text))


def _unmarked_encoding(data: bytes) -> str:
    """UTF-16 shows in the zero byte of every digit."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) <= len(data[:4096]) // 8:
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"
