"""The physics back ends: one model of a quadrotor and its controller behind one small protocol."""

from importlib import import_module

from amswarm_env._io.checks import InputError
from amswarm_env.physics.airframe import CF2X, Airframe
from amswarm_env.physics.protocol import Physics

_BACK_ENDS = {
    "pybullet": ("bullet", "BulletPhysics"),
    "aviary": ("aviary", "AviaryPhysics"),
    "fast": ("fast", "FastPhysics"),
    "ideal": ("ideal", "IdealPhysics"),
}
PHYSICS_NAMES = tuple(_BACK_ENDS)
ANY_AIRFRAME = ("fast", "pybullet")
"""The back ends that run our on-board loop, and so fly every airframe at every level."""


def check_back_end(name: str, airframe: Airframe) -> None:
    """Refuse a back end that cannot model `airframe`."""
    if airframe != CF2X and name not in ANY_AIRFRAME:
        raise InputError(
            f'physics "{name}" knows only the airframe cf2x, not {airframe.name}; '
            'use "fast" or "pybullet"'
        )


def back_end(name: str) -> type[Physics]:
    """The class of the back end `name`. Only now are its libraries loaded."""
    module, attribute = _BACK_ENDS[name]
    return getattr(import_module(f"{__name__}.{module}"), attribute)
