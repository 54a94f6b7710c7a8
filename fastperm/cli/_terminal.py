"""Printing text that came from a file."""

import sys
import unicodedata
from typing import TextIO

_JOINERS = "\u200c\u200d"  # ordinary spelling in Persian and the Indic scripts


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on: escape codes, line breaks, changes of direction."""
    return "".join(ascii(character)[1:-1] if _is_control(character) else character for character in text)


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp") and character not in _JOINERS


def show(line: str = "", stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def say(line: str) -> None:
    show(f"fastperm: {line}", sys.stderr)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def quoted(text: str) -> str:
    return f"'{shortened(text, 40)}'"


def listed(items: list[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
