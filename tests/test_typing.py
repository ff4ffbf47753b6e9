"""What editors and mypy see of the package."""

import ast
import dataclasses
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import get_args, get_overloads, get_type_hints

import pytest

import amswarm_env
from amswarm_env.envs import EnvKeywords
from amswarm_env.policies import POLICY_NAMES, make_policy
from amswarm_env.policies.keywords import PolicyKeywords
from amswarm_env.task.settings import Settings

ROOT = Path(__file__).parents[1]

# mypy must report the error that a line's comment names, and no other.
PROGRAM = """
from typing import assert_type

import amswarm_env
from amswarm_env.adapters import sb3_vec_env
from amswarm_env.envs.single_drone import SingleDroneEnv
from amswarm_env.envs.swarm import SwarmEnv

amswarm_env.no_such_thing  # attr-defined
amswarm_env.parallel_env(num_drone=3)  # call-arg
amswarm_env.parallel_env(num_drones="3")  # arg-type
amswarm_env.vector_env(2, num_drone=3)  # call-arg
sb3_vec_env(2, num_drone=3)  # call-arg
amswarm_env.swarm_v1.parallel_env(num_drone=3)  # call-arg
amswarm_env.swarm_v1.vector_env(2, reward=lambda world: world.position)  # attr-defined
SwarmEnv(num_drone=3)  # call-arg
SingleDroneEnv(num_drone=3)  # call-arg

env = amswarm_env.parallel_env(scene=amswarm_env.Scene.load("scene.yaml"), wind=(1, 0, 0))
envs = amswarm_env.vector_env(2, scene="scene.yaml", threads=2)
env.no_such_thing  # attr-defined
env.unwrapped.no_such_thing  # attr-defined
envs.no_such_thing  # attr-defined
SwarmEnv().no_such_thing  # attr-defined
assert_type(env.num_agents, int)
assert_type(env.flight, amswarm_env.Flight | None)

amswarm_env.make_policy("expert", env, gama=0.9)  # call-overload
amswarm_env.make_policy("expert", "env")  # call-overload
policy = amswarm_env.make_policy("expert", env, gamma=0.9, others=[0])
policy.no_such_thing  # attr-defined
policy.plans.position(0.1)
env.step(policy(env.reset()[0]))
envs.step(policy(env.reset()[0]))  # arg-type
envs.step(amswarm_env.make_policy(input(), envs, speed=1)(envs.reset(seed=[1, None])[0]))
"""


def check_with_mypy(folder, *options, cwd):
    readme = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S))
    (folder / "readme.py").write_text(readme)
    (folder / "program.py").write_text(PROGRAM)
    files = folder / "readme.py", folder / "program.py"
    command = [sys.executable, "-m", "mypy", *options, *files]
    output = subprocess.run(command, cwd=cwd, capture_output=True, text=True).stdout
    found = re.findall(r"(\w+\.py):(\d+): error: .*\[([\w-]+)\]$", output, re.M)
    expected = [
        ("program.py", str(number), line.partition("  # ")[2])
        for number, line in enumerate(PROGRAM.splitlines(), 1)
        if "  # " in line
    ]
    assert set(found) == set(expected), output


def test_mypy_finds_a_users_mistakes(tmp_path):
    check_with_mypy(tmp_path, cwd=ROOT)  # quick, with the cache that checking the project left


@pytest.mark.heavy
def test_mypy_finds_them_from_an_installed_wheel(tmp_path, monkeypatch):
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, ROOT]
    subprocess.run(pip, check=True)
    monkeypatch.setenv("PYTHONPATH", str(site))
    user = tmp_path / "user"
    user.mkdir()
    check_with_mypy(user, cwd=user)


def test_type_checkers_and_python_see_the_same_top_level_names():
    tree = ast.parse(inspect.getsource(amswarm_env))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    homes = {alias.name: node.module for node in block.body for alias in node.names}
    assert sorted(homes) == sorted(amswarm_env.__all__)
    for name, home in homes.items():
        assert getattr(amswarm_env, name) is getattr(import_module(home), name)


def test_the_environments_keywords_are_its_settings():
    typed, fields = get_type_hints(EnvKeywords), dataclasses.fields(Settings)
    assert set(typed) == {field.name for field in fields}
    for field in fields:
        if field.type in (bool, int, float, str):
            assert typed[field.name] in (field.type, field.type | None), field.name


@pytest.mark.parametrize("name", POLICY_NAMES)
def test_a_policys_keywords_are_those_that_it_takes(name):
    with pytest.raises(amswarm_env.InputError, match="no_such_thing") as refusal:
        make_policy(name, None, no_such_thing=1)
    taken = set(re.findall(r"\w+", str(refusal.value).partition("choose from")[2]))
    assert taken <= set(get_type_hints(PolicyKeywords))
    for overload in get_overloads(make_policy):
        hints = overload.__annotations__
        if name in get_args(hints["name"]):
            assert set(get_type_hints(*get_args(hints["settings"]))) == taken
