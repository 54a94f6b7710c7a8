"""Names that came from a user's data, made fit to show."""

import unicodedata

_JOINERS = "\u200c\u200d"  # ordinary spelling in Persian and the Indic scripts


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on: escape codes, line breaks, changes of direction."""
    return "".join(ascii(character)[1:-1] if _is_control(character) else character for character in text)


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp") and character not in _JOINERS


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
