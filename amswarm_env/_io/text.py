"""Users' text, made to stay text wherever we write it."""

import re
import unicodedata

# Control codes, lone surrogates and line separators, and the codes that reorder text.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str, max_length: int | None = None) -> str:
    """`text` on one line, with codes that a terminal would obey written out as escapes."""
    if max_length is not None and len(text) > max_length:
        text = text[: max_length - 3] + "..."
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _UNSAFE_CATEGORIES or character in _REORDERING
        else character
        for character in text
    )


def csv_text(text: str) -> str:
    """`text` with an apostrophe wherever a spreadsheet could take it to start a formula.

    That includes the place after a semicolon, where many locales begin a new cell.
    """
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable(text))


def markdown_text(text: str) -> str:
    """`text` with the characters escaped that are markup in a Markdown table's cell."""
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", printable(text))


def counted(count: int, noun: str) -> str:
    """As in "1 drone" and "2 drones"."""
    return f"{count} {noun}{'s' * (count != 1)}"
