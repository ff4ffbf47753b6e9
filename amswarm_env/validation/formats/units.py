"""Units of time and length, as people write them."""

import unicodedata

from amswarm_env._io.checks import InputError

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0}

_MU = "\N{GREEK SMALL LETTER MU}"
# Known only so that they are refused where no brackets mark them as units.
OTHER_LENGTHS = frozenset(
    {"ft", "foot", "feet", "in", "inch", "inches", "yd", "yard", "yards", "pixel", "pixels"}
    | {"km", "dm", "um", f"{_MU}m"}
    | {a + b for a in ("kilo", "deci") for b in ("meter", "meters", "metre", "metres")}
)
OTHER_TIMES = frozenset(
    {"min", "mins", "minute", "minutes", "h", "hr", "hrs", "hour", "hours", "day", "days"}
)

_SYMBOLS = {
    prefix + name: letter + names[0]
    for names, letters in (
        (("s", "sec", "secs", "second", "seconds"), "mun"),
        (("m", "meter", "meters", "metre", "metres"), "cm"),
    )
    for letter, prefixes in {
        "": [""],
        "c": ["c", "centi"],
        "m": ["m", "milli"],
        "u": ["u", _MU, "micro"],
        "n": ["n", "nano"],
    }.items()
    if letter in letters
    for prefix in prefixes
    for name in names
}


def symbol(text: str) -> str:
    """The key in `PER_SECOND` or `PER_METRE` of a unit such as `msec` or `Metres`, else ""."""
    word = unicodedata.normalize("NFKC", text).lower().strip(" .").removeprefix("in ")
    return _SYMBOLS.get(word, "")


def is_unit(text: str) -> bool:
    """Whether `text` is a unit that is known."""
    return bool(symbol(text))


def parse_units(text: str | None) -> tuple[str, str]:
    """The symbols of time and length in an option such as `"ms,mm"`; "" for one not given."""
    words = (text or "").replace(",", " ").split()
    times = [symbol(word) for word in words if symbol(word) in PER_SECOND]
    lengths = [symbol(word) for word in words if symbol(word) in PER_METRE]
    if len(times) > 1 or len(lengths) > 1 or len(times + lengths) < len(words):
        raise InputError(
            f"units must be one of {', '.join(PER_SECOND)}, one of {', '.join(PER_METRE)}, or one "
            f"of each with a comma between, not {text!r:.60}"
        )
    return "".join(times), "".join(lengths)
