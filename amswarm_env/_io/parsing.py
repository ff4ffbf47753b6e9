"""JSON and YAML text to plain data, within limits and with nothing misread.

YAML is built from the parser's events, not by PyYAML's loader. That loader reads `1e-2` as
text and `010` as 8, keeps the last of two equal keys, and has no limit on aliases.
"""

import json
import re
import reprlib
from collections.abc import Iterator
from typing import Any

from amswarm_env._io.checks import InputError

MAX_DEPTH = 20
MAX_VALUES = 1_000_000
"""Of a YAML file, with every alias counted as a copy of what it stands for."""

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
_FENCE_FIX = "remove the ``` lines"
_INTEGER = re.compile(r"[-+]?\d{1,100}", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}", re.ASCII)
_WORDS = {
    **dict.fromkeys(["", "~", "null"]),
    **dict.fromkeys(["true", "yes", "on"], True),
    **dict.fromkeys(["false", "no", "off"], False),
    **{word: float(word.replace(".", "")) for word in [".nan", ".inf", "+.inf", "-.inf"]},
}
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + name for name in ["str", "int", "float", "bool", "null", "seq", "map"]}


def normal_key(key: str) -> str:
    """`"Goal Weight"` and `"goal-weight"` are both `"goal_weight"`."""
    return "_".join(key.lower().replace("-", " ").split())


def parse_json(text: str) -> Any:
    """Parse JSON. A fault in text of one line is placed by its column alone."""
    try:
        return _from_json(json.loads(text, object_pairs_hook=tuple), "", 0)
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if "\n" in text else ""
        raise InputError(
            f"{line}column {error.colno}: not valid JSON ({error.msg}); {_json_fix(error)}"
        ) from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a whole number has thousands of digits") from None


def _from_json(value: Any, place: str, depth: int) -> Any:
    """Objects arrive as tuples of pairs, so that a repeated key can be seen."""
    if not isinstance(value, list | tuple):
        return value
    if depth >= MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, list):
        return [
            _from_json(item, f"{place}[{index}]", depth + 1)
            if isinstance(item, list | tuple)
            else item
            for index, item in enumerate(value)
        ]
    result = {}
    for written, item in value:
        key = normal_key(written)
        if key in result:
            raise InputError(f"{place or 'top level'}: {_twice(key)}")
        result[key] = _from_json(item, f"{place}.{key[:40]}".lstrip("."), depth + 1)
    return result


def _json_fix(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if error.msg == "Extra data" and after.startswith("{"):
        return "a file with one scene a line must be named .jsonl"
    if after.startswith("```"):
        return _FENCE_FIX
    if before == "[" and not after:
        return "a .jsonl file has one whole scene a line, with no brackets round them"
    if after.startswith(("/", "#")):
        return "remove the comment, or use YAML"
    if after.startswith(";") or (before.endswith(",") and after[:1].isdigit()):
        return "write decimals with a point, and separate items with commas"
    if "trailing comma" in error.msg or (before.endswith(",") and after.startswith(("]", "}"))):
        return "remove the comma before the closing bracket"
    return "check the commas, brackets and straight double quotes there"


def _twice(key: str) -> str:
    return f"the key {reprlib.repr(key)} is given twice; remove one"


def parse_yaml(text: str) -> Any:
    """Parse one YAML document. Tags that name Python objects are refused, never run."""
    import yaml

    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as in text copied from a web page
    try:
        events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return _YamlBuilder(events).document()
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml looks ahead, and can get there first
            raise InputError(_TOO_DEEP) from None
        mark = error.problem_mark or error.context_mark
        fix = _yaml_fix("".join(text.split("\n")[mark.line : mark.line + 1]) if mark else "")
        raise InputError(f"{_place(mark)}: not valid YAML ({error.problem}); {fix}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split())}") from None


def _yaml_fix(line: str) -> str:
    if line.startswith("```"):
        return _FENCE_FIX
    if "\t" in line:
        return "indent with spaces, not tabs"
    if ";" in line.partition("#")[0]:
        return "separate items with commas, and write decimals with a point"
    return "check the indents, commas and brackets"


def _place(mark: Any) -> str:
    return f"line {mark.line + 1}, column {mark.column + 1}"


def _refusal(event: Any, reason: str) -> InputError:
    return InputError(f"{_place(event.start_mark)}: {reason}")


def _kind(event: Any) -> str:
    return type(event).__name__.removesuffix("Event")


class _YamlBuilder:
    """Builds lists and dicts from parser events, counting values and depth as it goes."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, count, height
        self._count = 0
        self._deepest = 0

    def document(self) -> Any:
        result = None
        for event in self._events:
            if _kind(event) == "DocumentStart":
                value = self._value(next(self._events), 0)
                if result is not None and value is not None:
                    raise _refusal(event, "a second document begins; keep one to a file")
                result = result if value is None else value
        return result

    def _value(self, event: Any, depth: int, as_text: bool = False) -> Any:
        kind = _kind(event)
        if kind == "Alias":
            if event.anchor not in self._anchors:
                raise _refusal(event, f"the alias *{event.anchor} has no finished anchor above it")
            value, count, height = self._anchors[event.anchor]
            self._spend(event, count, depth + height)
            return value
        if event.tag not in (None, "!") and event.tag not in _PLAIN_TAGS:
            raise _refusal(event, f"the tag {event.tag!r:.80} is not plain data; remove it")
        count_before, deepest_before, self._deepest = self._count, self._deepest, depth
        self._spend(event, 1, depth + (kind != "Scalar"))
        if kind == "Scalar":
            value = _scalar(event, as_text)
        elif kind == "SequenceStart":
            value = [self._value(item, depth + 1) for item in self._until("SequenceEnd")]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - count_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for event in self._until("MappingEnd"):
            written = self._value(event, depth, as_text=True)
            if not isinstance(written, str):
                raise _refusal(event, "a key must be a name")
            key = normal_key(written)
            if key.isdigit():  # what `{radius: 0,13}` comes to
                raise _refusal(event, "a number stands for a key; write decimals with a point")
            if re.fullmatch(r"\w+:[-+.\d]+", written):  # YAML reads `{radius:0.13}` as one key
                raise _refusal(event, f"put a space after the colon in {reprlib.repr(written)}")
            if key in result:
                raise _refusal(event, _twice(key))
            # A name such as 007 or "no" must stay as it was typed.
            result[key] = self._value(next(self._events), depth, as_text=key == "name")
            if key == "<<" and not all(isinstance(item, dict) for item in _listed(result[key])):
                raise _refusal(event, "only mappings can be merged with <<")
        for merged in _listed(result.pop("<<", [])):
            result.update({key: value for key, value in merged.items() if key not in result})
        return result

    def _until(self, end: str) -> Iterator[Any]:
        while _kind(event := next(self._events)) != end:
            yield event

    def _spend(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if self._count > MAX_VALUES:
            raise _refusal(event, f"more than the limit of {MAX_VALUES:,} values, aliases included")
        if depth > MAX_DEPTH:
            raise _refusal(event, _TOO_DEEP)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _scalar(event: Any, as_text: bool) -> Any:
    quoted = event.tag is None and event.style
    if as_text or quoted or event.tag in ("!", _TAG + "str"):
        return event.value
    word = event.value.strip().lower().replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(word):
        return int(word)
    if _THOUSANDS.fullmatch(word):
        readings = f"{word.replace(',', '')} or {word.replace(',', '.')}"
        raise _refusal(event, f"{word} is ambiguous; write {readings}")
    if _FLOAT.fullmatch(word):
        return float(word.replace(",", "."))
    return _WORDS.get(word, event.value)
