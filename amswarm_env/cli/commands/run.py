"""`amswarm run`: fly one scene, and show how it went."""

import contextlib
import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from amswarm_env._io.checks import InputError
from amswarm_env._io.text import counted, printable
from amswarm_env.cli import options, output

if TYPE_CHECKING:
    from amswarm_env.evaluation import PolicySpec
    from amswarm_env.rendering.recording import Recording
    from amswarm_env.scenes import Scene

_DEMO_DRONES = 20
_DEFAULT_PICTURE = Path("flight.png")


def _file(text: str, default: str | bool = False) -> Any:
    return typer.Option(metavar="FILE", help=text, show_default=default, rich_help_panel="Output")


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Output")


def run(
    scene: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENE]", help="A scene or suite. Without one, a random forest."),
    ] = None,
    index: options.Index = None,
    drones: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Drones in the random scene.", show_default=f"{_DEMO_DRONES}"
        ),
    ] = None,
    policy: options.Policy = None,
    settings: options.SettingsFile = None,
    changes: options.Set = None,
    physics: options.Physics = None,
    env_file: options.EnvFile = None,
    env_changes: options.Env = None,
    seed: options.Seed = 0,
    picture: Annotated[Path | None, _file("A PNG or JPEG of the flight.", "flight.png")] = None,
    no_picture: Annotated[bool, _switch("--no-picture", "Save no picture.")] = False,
    video: Annotated[Path | None, _file("A GIF or MP4.")] = None,
    html: Annotated[Path | None, _file("A 3-D replay for the browser, in one file.")] = None,
    flight: Annotated[Path | None, _file("Every controller tick, as a NumPy .npz.")] = None,
    window: Annotated[bool, _switch("--window", "Watch it live, in real time.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Fly one scene and save a picture. The exit status is 0 whatever the outcome."""
    from amswarm_env.cli import inputs

    spec = inputs.policy_spec(policy, settings, changes)
    env_settings = inputs.env_settings(physics, env_file, env_changes)
    chosen, name = _scene(scene, index, drones, seed, env_settings)
    files = _files(picture=_picture(picture, no_picture), video=video, html=html, flight=flight)
    result, recording = _fly(chosen, name, spec, env_settings, seed, files, window)
    _save(recording, files)
    if as_json:
        collisions = [dataclasses.asdict(collision) for collision in recording.collisions]
        output.print_json({**result, "collisions": collisions, "files": files})
    else:
        _print_result(result, recording, files)


def _scene(
    path: Path | None, index: int | None, drones: int | None, seed: int, settings: dict[str, Any]
) -> tuple["Scene", str]:
    """The scene to fly, and what to call it."""
    from amswarm_env.cli.inputs import pick_scene
    from amswarm_env.scenes.scene import is_suite

    if path is None:
        if index is not None:
            raise InputError("--index picks a scene from a suite; give the suite's file too")
        return _random_scene(drones, seed, settings)
    if drones is not None:
        raise InputError(f"--drones is for the random forest, but {path} has its own drones")
    scene = pick_scene(path, index)
    return scene, scene.name or (f"{path.stem}[{index or 0}]" if is_suite(path) else path.stem)


def _random_scene(drones: int | None, seed: int, settings: dict[str, Any]) -> tuple["Scene", str]:
    """A random scene, and what to call it. The keys that describe it leave `settings`."""
    from amswarm_env.scenes.families import KEYWORDS, make_family

    given = {key: settings.pop(key) for key in KEYWORDS if key in settings}
    given["num_drones"] = drones or given.get("num_drones", _DEMO_DRONES)
    family = make_family(**given)
    return family.scene(seed), f"random {family.name if family.has_boxes else 'forest'} {seed}"


def _picture(path: Path | None, unwanted: bool) -> Path | None:
    if path and unwanted:
        raise InputError("give --picture or --no-picture, not both")
    if path or unwanted:
        return path
    if os.access(os.curdir, os.W_OK):
        return _DEFAULT_PICTURE
    output.note("amswarm: warning: this folder is read-only; use --picture FILE for a picture")
    return None


def _files(**wanted: Path | None) -> dict[str, Path]:
    from amswarm_env.cli.inputs import check_output
    from amswarm_env.rendering.media import PICTURE_FORMATS, VIDEO_SUFFIXES

    suffixes = {
        "picture": tuple(PICTURE_FORMATS),
        "video": VIDEO_SUFFIXES,
        "html": (".html", ".htm"),
        "flight": (".npz",),
    }
    files = {kind: path for kind, path in wanted.items() if path}
    for kind, path in files.items():
        check_output(f"--{kind}", path, suffixes[kind])
    return files


def _fly(
    scene: "Scene",
    name: str,
    spec: "PolicySpec",
    env_settings: dict[str, Any],
    seed: int,
    files: dict[str, Path],
    live: bool,
) -> tuple[dict[str, Any], "Recording"]:
    from amswarm_env.cli.recorder import Recorder
    from amswarm_env.evaluation.episode import fly, make_env
    from amswarm_env.evaluation.tables import OUTCOME_WORDS
    from amswarm_env.rendering.window import Window

    with contextlib.ExitStack() as stack:
        env = stack.enter_context(contextlib.closing(make_env(scene, env_settings)))
        window = (
            stack.enter_context(contextlib.closing(Window(fps=1 / env.core.dt))) if live else None
        )
        physics = env.core.physics_name
        swarm = counted(scene.num_drones, "drone")
        title = f"{printable(name, 32)}, {swarm}, {printable(spec.name, 24)} on {physics}"
        keep_plans = live or "video" in files or "html" in files
        recorder = Recorder(env, title, keep_plans=keep_plans, window=window)
        metrics = fly(env, spec, seed, recorder.after_step)
        flown = {"scene": name, "drones": scene.num_drones, "policy": spec.name, "physics": physics}
        result = {**metrics, "time": env.time, **flown, "seed": seed}
        result["env_version"] = env.core.settings.env_version
        return result, recorder.recording(OUTCOME_WORDS[metrics["outcome"]])


def _save(recording: "Recording", files: dict[str, Path]) -> None:
    from amswarm_env.envs import Flight
    from amswarm_env.rendering.media import save_picture, save_video
    from amswarm_env.rendering.replay import save_replay

    if "flight" in files:
        Flight(recording.times, recording.positions, recording.scene).save(files["flight"])
    if "picture" in files:
        save_picture(recording, files["picture"])
    if "html" in files:
        save_replay(recording, files["html"])
    if "video" in files:
        with output.progress("Frames") as progress:
            save_video(recording, files["video"], progress)


def _print_result(result: dict[str, Any], recording: "Recording", files: dict[str, Path]) -> None:
    from amswarm_env.evaluation.tables import MEASURES, OUTCOME_WORDS

    output.say(
        recording.title, style="bold green" if result["outcome"] == "success" else "bold red"
    )
    for hit in recording.collisions[:4]:
        output.say(f"drone_{hit.drone}: {OUTCOME_WORDS[hit.kind]} by {hit.time:g} s", style="red")
    if len(recording.collisions) > 4:
        output.say(f"and {counted(len(recording.collisions) - 4, 'more collision')}", style="red")
    for line in result["stalls"].split("; ") if result["stalls"] else ():
        output.say(f"Stalled: {line}", style="red")
    measures = (
        (measure.title, f"{measure.text(result[key])} {measure.unit}")
        for key, measure in MEASURES.items()
        if result.get(key) is not None
    )
    output.print_table([("Environment", f"version {result['env_version']}"), *measures])
    for kind, path in files.items():
        output.say(f"Saved the {'replay' if kind == 'html' else kind} as {path}")
