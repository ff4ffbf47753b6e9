"""Turns other projects' problem files into scenes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located
from amswarm_env._io.text import printable
from amswarm_env.scenes.formats import dynobench, lsc, movingai
from amswarm_env.scenes.formats.problem import Problem
from amswarm_env.scenes.formats.recognise import Kind, Source, not_a_scene, read_source
from amswarm_env.scenes.scene import MAX_NAME, Scene


@dataclass(frozen=True)
class Choices:
    """What the files leave open. None takes the format's default."""

    drones: int | None = None
    cell: float | None = None
    flat: bool | None = None
    drone_size: tuple[float, ...] | None = None


def import_scenes(paths: Sequence[Path], choices: Choices) -> tuple[list[Scene], list[str]]:
    """A scene for each scenario, mission and problem among `paths`, and what was assumed."""
    sources: dict[Kind, list[Source]] = {kind: [] for kind in Kind}
    for source in map(read_source, paths):
        sources[_importable(source)].append(source)
    if choices.cell is not None and not sources[Kind.MAP]:
        raise InputError("--cell is for MovingAI maps, and none is given")
    problems = [
        *_movingai(sources[Kind.SCENARIO], sources[Kind.MAP], choices),
        *_lsc(sources[Kind.MISSION], sources[Kind.WORLD], choices),
        *_dynobench(sources[Kind.DYNOBENCH], choices),
    ]
    scenes, notes = [], []
    for place, problem in problems:
        with located(place):
            scene, assumed = _scene(problem, choices)
        scenes.append(scene)
        notes += assumed
    return scenes, list(dict.fromkeys(notes))


def _importable(source: Source) -> Kind:
    if source.kind is Kind.ROBOTS:
        raise not_a_scene(source.path, source.kind)
    if source.kind is None:
        raise InputError(
            f"{source.path}: this is not a MovingAI map or scenario, an LSC mission or world (six "
            "numbers a row), or a db-CBS or Dynobench problem. A scene, or an AMSwarm "
            "configuration, needs no import: give it to `amswarm run`"
        )
    return source.kind


def _movingai(
    scenarios: list[Source], maps: list[Source], choices: Choices
) -> Iterator[tuple[str, Problem]]:
    """A scenario goes with the only map, or else with the one that it names."""
    grids, unused = {}, {source.path for source in maps}
    for source in maps:
        with located(source.path):
            grids[source.path] = movingai.read_map(source.content)
    for source in scenarios:
        with located(source.path):
            scenario = movingai.read_scenario(source.content)
            named = [path for path in grids if path.name.lower() == scenario.map_name.lower()]
            if len(named or grids) != 1:
                raise InputError(f"give its map, {scenario.map_name}, in the same command, once")
            (path,) = named or grids
            cell = movingai.CELL if choices.cell is None else choices.cell
            problem = movingai.problem(_name(source), grids[path], scenario, cell, choices.drones)
        if not named:
            problem.notes.append(f"{path} is taken to be the map {scenario.map_name}.")
        unused.discard(path)
        yield str(source.path), problem
    if unused:
        raise InputError(f"{min(unused)}: a map has no drones; give a scenario (.scen) for it too")


def _lsc(
    missions: list[Source], worlds: list[Source], choices: Choices
) -> Iterator[tuple[str, Problem]]:
    """Missions and worlds are paired in order. A single one goes with all of the other kind."""
    if worlds and not missions:
        raise InputError(f"{worlds[0].path}: a world has no drones; give its mission (.json) too")
    if min(len(missions), len(worlds)) > 1 and len(missions) != len(worlds):
        raise InputError(
            f"there are {len(missions)} missions but {len(worlds)} worlds; give a world for each "
            "mission, in the same order, or one for all"
        )
    for index in range(max(len(missions), len(worlds))):
        mission = missions[index % len(missions)]
        place, name, boxes = str(mission.path), _name(mission), None
        if worlds:
            world = worlds[index % len(worlds)]
            with located(world.path):
                boxes = lsc.read_world(world.content)
            place += f" with {world.path}"
            name += f" in {_name(world)}" * (len(worlds) > 1)
        with located(mission.path):
            problem = lsc.problem(name, mission.content, boxes, choices.drones)
        yield place, problem


def _dynobench(sources: list[Source], choices: Choices) -> Iterator[tuple[str, Problem]]:
    for source in sources:
        with located(source.path):
            problem = dynobench.problem(_name(source), source.content, choices.drones)
        yield str(source.path), problem


def _name(source: Source) -> str:
    return printable(source.path.stem, MAX_NAME // 4)


def _scene(problem: Problem, choices: Choices) -> tuple[Scene, list[str]]:
    notes = list(problem.notes)
    if problem.flat if choices.flat is None else choices.flat:
        problem = problem.flattened()
        notes.append(
            f"The room is flat: all fly at {problem.starts[0, 2]:g} m, and cannot pass over "
            "each other (--no-flat lets them)."
        )
    else:
        low, high = problem.bounds[:, 2]
        notes.append(f"The drones may fly from {low:g} to {high:g} m (--flat keeps one height).")
    size = choices.drone_size or problem.drone_size
    size_text = f"drone_size is [{', '.join(f'{axis:g}' for axis in size)}] m"
    if choices.drone_size is None:
        notes.append(f"The {size_text}, {problem.size_reason} (--drone-size).")
    parts = problem.bounds, problem.starts, problem.goals, problem.obstacles
    try:
        return Scene(*parts, problem.name, size), notes
    except InputError as error:
        raise InputError(f"{error} (the {size_text}; --drone-size changes it)") from None
