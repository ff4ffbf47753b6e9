"""Loading the optional gym-pybullet-drones package."""

import contextlib
import functools
import io
import sys
import warnings
from collections.abc import Iterator
from importlib import import_module, resources
from types import ModuleType, SimpleNamespace

from amswarm_env._io.checks import InputError

INSTALL = (
    "pip install transforms3d && "
    "pip install --no-deps git+https://github.com/utiasDSL/gym-pybullet-drones.git"
)


@functools.cache
def load() -> SimpleNamespace:
    """The package's `CtrlAviary`, `DSLPIDControl`, `DroneModel` and `Physics`."""
    import_module("amswarm_env.physics.bullet_client")  # loads PyBullet without its banner
    homes = {
        "CtrlAviary": "envs.CtrlAviary",
        "DSLPIDControl": "control.DSLPIDControl",
        "DroneModel": "utils.enums",
        "Physics": "utils.enums",
    }
    try:
        with quiet(), _resource_lookup():
            modules = {n: import_module(f"gym_pybullet_drones.{h}") for n, h in homes.items()}
    except ImportError as error:
        raise InputError(
            f'physics "aviary" needs the gym-pybullet-drones package ({error}); '
            f"install it with: {INSTALL}"
        ) from error
    return SimpleNamespace(**{name: getattr(module, name) for name, module in modules.items()})


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Keep the package's prints off standard output, and drop a warning about its own spaces."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*precision lowered")
        yield


@contextlib.contextmanager
def _resource_lookup() -> Iterator[None]:
    """Lend the package the one function that it takes from `pkg_resources`, which setuptools
    82 removed and earlier versions warn about."""
    if sys.modules.get("pkg_resources") is not None:
        yield
        return
    stand_in = ModuleType("pkg_resources")
    vars(stand_in)["resource_filename"] = lambda package, name: str(resources.files(package) / name)
    sys.modules["pkg_resources"] = stand_in
    try:
        yield
    finally:
        del sys.modules["pkg_resources"]
