"""From the shared options to scenes, policies and settings."""

import os
import reprlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from amswarm_env._io.checks import InputError, format_version
from amswarm_env._io.files import located, read_document
from amswarm_env._io.parsing import normal_key, parse_yaml
from amswarm_env.cli.options import listed
from amswarm_env.evaluation import PolicySpec
from amswarm_env.scenes import Scene, load_suite

DEFAULT_POLICY = "expert"
_SETTINGS_VERSION = 1


def pick_scene(path: Path, index: int | None) -> Scene:
    """The scene in `path`, or number `index` (by default the first) of a suite."""
    index = index or 0
    scenes = load_suite(path, limit=index + 1)
    if index >= len(scenes):
        raise InputError(f"{path}: --index must be from 0 to {len(scenes) - 1}, not {index}")
    return scenes[index]


def policy_spec(name: str | None, file: Path | None, changes: Sequence[str] | None) -> PolicySpec:
    """The one policy that `--policy`, `--settings` and `--set` describe."""
    specs = policy_specs([name] if name is not None else [], [file] if file else [], changes)
    if len(specs) > 1:
        wanted, found = (spec.name for spec in specs.values())
        raise InputError(f"{file} holds settings for {found}, but --policy is {wanted}; drop one")
    return next(iter(specs.values()))


def policy_specs(
    names: Sequence[str], files: Sequence[Path], changes: Sequence[str] | None
) -> dict[str, PolicySpec]:
    """Labelled policies: one for each settings file, and for each name that no file is for.

    A file that names no policy is for each of `names`. `changes` apply to all.
    """
    names = list(dict.fromkeys(map(_policy_name, names)))
    from_files = {}
    for file, label in zip(files, file_labels(files), strict=True):
        settings = _read_settings(file)
        with located(file):
            own = [_policy_name(settings.pop("policy"))] if "policy" in settings else names
        settings = with_changes(settings, "--set", changes)
        source = f"{file} with --set" if changes else str(file)
        for name in own or [DEFAULT_POLICY]:
            key = label if label == name else f"{name} ({label})"
            from_files[key] = PolicySpec(name, settings, source=source)
    covered = {spec.name for spec in from_files.values()}
    plain = [name for name in names if name not in covered] if names or files else [DEFAULT_POLICY]
    return {
        name: PolicySpec(name, with_changes({}, "--set", changes)) for name in plain
    } | from_files


def pilot_spec(name: str, changes: Sequence[str] | None) -> PolicySpec:
    """The policy that `--pilot` and `--pilot-set` describe."""
    settings = with_changes({}, "--pilot-set", changes)
    return PolicySpec(_policy_name(name), settings, source="--pilot")


def mix(values: Sequence[str]) -> list[Any]:
    """The entries of each `--mix`: names and YAML mappings, with commas between them."""
    entries: list[Any] = []
    for value in values:
        with located("--mix"):
            entries += parse_yaml(f"[{value}]") if "{" in value else listed([value])
    return entries


def env_settings(
    physics: str | None, file: Path | None, changes: Sequence[str] | None
) -> dict[str, Any]:
    """Keywords for an environment, from `--env-settings`, then `--env`, then `--physics`."""
    settings = with_changes(_read_settings(file) if file else {}, "--env", changes)
    if physics is not None:
        settings["physics"] = physics
    if isinstance(settings.get("physics"), str):
        settings["physics"] = settings["physics"].strip().lower()
    if file:
        from amswarm_env.task.settings import Settings

        with located(f"{file} with the flags" if changes or physics else file):
            Settings.from_keywords(settings)
    return settings


def file_labels(paths: Sequence[Path]) -> list[str]:
    """Each file's name without its suffix, or its whole path where two names are alike."""
    real = [os.path.realpath(path) for path in paths]
    for path, target in zip(paths, real, strict=True):
        if real.count(target) > 1:
            raise InputError(f"{path} is given twice")
    stems = [path.stem for path in paths]
    return [path.stem if stems.count(path.stem) == 1 else str(path) for path in paths]


def check_output(option: str, path: Path, suffixes: Collection[str]) -> None:
    """Refuse a file that could not be written, before the work that it would hold."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option} {path}: the name must end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"{option} {path}: this is a folder, not a file")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{option} {path}: {folder} is not a folder that can be written to")


def _policy_name(name: Any) -> str:
    if not isinstance(name, str):
        raise InputError(f"policy must be a name, not {reprlib.repr(name)}")
    if ":" not in name and "." in name.strip(". "):
        raise InputError(
            f"unknown policy {reprlib.repr(name)}; give your own as module:factory, "
            "as in my_policy:make for the function make in my_policy.py"
        )
    return name.strip() if ":" in name else name.strip().lower()


def _read_settings(path: Path) -> dict[str, Any]:
    settings = read_document(path)
    with located(path):
        if not isinstance(settings, dict):
            raise InputError(f"expected lines of `key: value`, not {reprlib.repr(settings)}")
        format_version(settings.pop("version", _SETTINGS_VERSION), _SETTINGS_VERSION)
    return settings


def with_changes(
    settings: dict[str, Any], option: str, changes: Sequence[str] | None
) -> dict[str, Any]:
    """`settings` with each KEY=VALUE applied; the value is read as in a YAML file."""
    settings = dict(settings)
    for change in changes or ():
        key, _, text = change.partition("=")
        if not (key.strip() and text.strip()):
            raise InputError(f"{option} takes KEY=VALUE, not {change!r:.60}")
        with located(f"{option} {key}"):
            settings[normal_key(key)] = parse_yaml(text)
    return settings
