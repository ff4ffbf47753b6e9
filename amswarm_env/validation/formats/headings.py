"""What one heading says: `cf2_pos_x (mm)` is drone cf2's x, in millimetres."""

import functools
import re
import unicodedata
from dataclasses import dataclass, replace

from amswarm_env.validation.formats.units import (
    OTHER_LENGTHS,
    OTHER_TIMES,
    PER_METRE,
    PER_SECOND,
    symbol,
)

AXES = ("x", "y", "z")
QUALIFIED = 3
"""The rank of what may be one of several positions, such as `ref_x` or `leader_pos_x`."""
UNKNOWN = 9
"""The rank of an x, y or z that may be anything's, such as `leader_x`."""


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_DRONE = _set("drone agent robot uav cf crazyflie quad quadrotor quadcopter vehicle mav")
_LABEL = _set("id name index idx no nr num number")
_POSITION = _set("p pos position positions coord coordinate loc location translation")
# The groups of a Crazyflie's log that hold its position, and their ranks.
_CRAZYFLIE = {
    "stateestimate": 1,
    "stateestimatez": 2,
    "kalman": 2,
    **dict.fromkeys(["lighthouse", "locsrv", "ctrltarget", "ctrltargetz"], QUALIFIED),
}
_ORIGIN = _set(
    "state pose world global true truth gt ground groundtruth actual real measured est estimate "
    "estimated mocap vicon optitrack qualisys ref reference des desired cmd setpoint planned"
)
_NO_POSITION = _set(
    "v vel velocity speed d dot a acc accel acceleration j jerk snap w omega gyro rate ang angular "
    "q quat quaternion orientation r rot rotation euler f force torque thrust u mag b bias "
    "e err error std var cov covariance sigma goal start init obs obstacle"
)
# The letters among those that are plain at the head of a name, as in `vx` or `a_x`.
_MOTION = _set("v d a j w q")
_TIME = {"t": 0, "time": 0, "times": 0, "timestamp": 1, "timestamps": 1, "stamp": 1}
_TIME |= {"datetime": 1, "ts": 2, "clock": 2}
_ABOUT_TIME = _set(
    "field header date elapsed sim simulation ros unix epoch utc host pc cf log flight boot since "
    "start rel relative"
)
_COUNT = _set("step timestep frame tick k sample iteration iter")

_BRACKETS = re.compile(r"(.*?)[(\[] *((?!\d+[)\]]).*?)[)\]]")
# Crazyflies are often named by their radio address: bytes in hex, with a digit and a letter.
_ADDRESS = re.compile(
    rf"(?<![a-z])({'|'.join(_DRONE)})[ _-]?(?![0-9]+acc)(?=[a-f]*[0-9])(?=[0-9]*[a-f])"
    r"((?:[0-9a-f]{2})+)(?![a-z0-9])",
    re.IGNORECASE,
)
_AXIS = re.compile(r"(p|t|pos|position)?([xyz])(pos|position)?")
_RUN_TOGETHER = (
    (re.compile(r"\b(state ?estimate|ctrl ?target) ?z (?=(?:[va] ?)?[xyz]\b)"), r"\1z "),
    (re.compile(r"\b(state) (estimate)|\b(ctrl) (target)|\b(loc) (srv)"), r"\1\2\3\4\5\6"),
    (re.compile(r"\btime (stamp|step)"), r"time\1"),
    (re.compile(r"\b(time|timestamp)([mun]s|[mun]?secs?)\b"), r"\1 \2"),
    (re.compile(rf"\b({'|'.join(_DRONE)})(id|name)\b"), r"\1 \2"),
    (re.compile(r"\bstate([xyz])\b"), r"state \1"),
    (re.compile(r"\bp rs r\b"), "pos world"),  # EuRoC: of the sensor, in the reference frame
)


@dataclass(frozen=True)
class Heading:
    """The meaning of a heading."""

    role: str = ""
    """An axis, "time", "nanoseconds" (to add to the time), "count", "drone", or "" for none."""
    rank: int = 0
    """Of several columns with one role, that with the lowest rank is read."""
    unit: str = ""
    """As it is written."""
    drone: str = ""
    """In a wide table, whose column it is."""
    group: frozenset[str] = frozenset()
    """Its other words, such as `ref`. An x, y and z belong together if they share these."""

    @property
    def onboard(self) -> bool:
        """Whether it is a variable of a Crazyflie's log."""
        return not self.group.isdisjoint(_CRAZYFLIE)

    @property
    def owner(self) -> tuple[str, frozenset[str]]:
        """Equal for the several positions that one Crazyflie logs of itself."""
        return self.drone, self.group.difference(_CRAZYFLIE, _ORIGIN)


@functools.lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Headings may be in any case, with any separators between their words."""
    words, unit, drone = _parts(text)
    if not drone and _is_label(words):
        may_be_a_model = words in (["name"], ["cf"], ["uav"], ["vehicle"])
        return Heading("drone", rank=int(may_be_a_model))
    axes = [match for word in words if (match := _AXIS.fullmatch(word))]
    if len(axes) == 1:
        before, axis, after = axes[0].groups("")
        group = frozenset([*words, before, after]) - {axes[0][0], ""}
        return _position(axis, group, unit, drone)
    if not unit and words and words[-1] in OTHER_TIMES and words != ["h"]:  # that is a height
        timed = _time(set(words[:-1]), words[-1], drone)
        return replace(timed, rank=UNKNOWN, unit=words[-1])
    return _time(set(words), unit, drone)


def other_quantity(text: str) -> tuple[str, bool]:
    """Whose column it is, and whether it plainly holds no position, as `cf1_a_x` or `vel` does.

    A letter elsewhere, as in `x_b` or `drone_a_x`, may as well name a drone.
    """
    words, unit, drone = _parts(text)
    first = next((word for word in words if word not in _ORIGIN and word not in _CRAZYFLIE), "")
    plain = (
        any(len(word) > 1 for word in _NO_POSITION.intersection(words))
        or (first in _MOTION and len(words) > 1)
        or ("kalman" in words and not {"p", "statep"}.isdisjoint(words))
        or re.search(r"[/^]|\b(rad|deg)", unit)
    )
    return drone, bool(plain)


def _parts(text: str) -> tuple[list[str], str, str]:
    """A heading's words, and apart from them its unit and its drone."""
    text, unit, drone = unicodedata.normalize("NFKC", text[:200]).strip(" :*"), "", ""
    if bracketed := _BRACKETS.fullmatch(text):
        text, unit = bracketed.groups()
    if address := _ADDRESS.search(text):
        text, drone = text.replace(address[0], " "), _name(*address.groups()).lower()
    words = _words(text)
    if not unit and (place := _place_of_unit(words)) is not None:
        unit = words.pop(place)
        if place and words[place - 1] == "in":
            del words[place - 1]
    if not drone:
        words, drone = _without_drone(words)
    return words, unit, drone


def _place_of_unit(words: list[str]) -> int | None:
    if words and symbol(words[-1]):
        return len(words) - 1
    for place, word in enumerate(words):
        means_more = {
            "m": True,  # `x_m1` is a marker's
            "cm": set(words[:place]).isdisjoint(AXES),  # `cm_x` is the centre of mass
            "in": not all(map(str.isdecimal, words[place + 1 :])),  # `x_in_world`
        }
        if not means_more.get(word) and (symbol(word) in PER_METRE or word in OTHER_LENGTHS):
            return place
    return None


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    joined = " ".join(re.findall(r"[0-9]{1,30}|[^\W\d_]+", spaced))
    for pattern, replacement in _RUN_TOGETHER:
        joined = pattern.sub(replacement, joined)
    return joined.split()


def _is_label(words: list[str]) -> bool:
    if words in (["id"], ["name"]):
        return True
    return bool(words) and words[0] in _DRONE and set(words[1:]) <= _LABEL


def _without_drone(words: list[str]) -> tuple[list[str], str]:
    """Take out a number, and a word such as `robot` before it."""
    numbers = [index for index, word in enumerate(words) if word.isdecimal()]
    if len(numbers) != 1:
        return words, ""
    (index,) = numbers
    kind = words[index - 1] if index and words[index - 1] in _DRONE | {"d", "id"} else ""
    return words[: index - bool(kind)] + words[index + 1 :], _name(kind, str(int(words[index])))


def _name(kind: str, label: str) -> str:
    kind = kind.lower()
    return ("cf" if kind == "cf" else f"{kind}_" if kind in _DRONE else "drone_") + label


def _position(axis: str, group: frozenset[str], unit: str, drone: str) -> Heading:
    # In `a_x` the letter is an acceleration, but in `pos_a_x` it may name a drone.
    telling = {word for word in group if len(word) > 1} if group & _POSITION else group
    if telling & _NO_POSITION or {"kalman", "p"} <= group:  # kalman.statePX is a velocity
        return Heading(unit=unit)
    others = group - _POSITION - _DRONE
    if logged := others & _CRAZYFLIE.keys():
        rank = min(_CRAZYFLIE[word] for word in logged)
        if logged & {"stateestimatez", "ctrltargetz"}:
            unit = unit or "mm"
    elif others <= {"t"}:
        rank = len(others)
    else:
        rank = QUALIFIED if group & _POSITION or others <= _ORIGIN else UNKNOWN
    return Heading(axis, rank, unit, drone, others)


def _time(words: set[str], unit: str, drone: str) -> Heading:
    named = words - _ABOUT_TIME - _POSITION
    if len(named) == 1 and (word := min(named)) in _TIME:
        rank = _TIME[word] + 3 * bool(words - named)
    elif not named and (symbol(unit) in PER_SECOND or "elapsed" in words):  # as in `seconds`
        rank = 6
    else:
        counts = len(words & _COUNT) == 1 and words - _COUNT <= _LABEL - {"id", "name"}
        return Heading("count", group=frozenset(words)) if counts else Heading(unit=unit)
    # ROS splits a stamp into `sec` and `nanosec`.
    role = "nanoseconds" if unit in ("nsec", "nsecs", "nanosec") else "time"
    return Heading(role, rank, unit, drone)
