"""The physics back ends: one Crazyflie model and PID behind one small protocol."""

from importlib import import_module

from amswarm_env.physics.protocol import Physics

_BACK_ENDS = {
    "pybullet": ("bullet", "BulletPhysics"),
    "aviary": ("aviary", "AviaryPhysics"),
    "fast": ("fast", "FastPhysics"),
    "ideal": ("ideal", "IdealPhysics"),
}
PHYSICS_NAMES = tuple(_BACK_ENDS)


def back_end(name: str) -> type[Physics]:
    """The class of the back end `name`. Only now are its libraries loaded."""
    module, attribute = _BACK_ENDS[name]
    return getattr(import_module(f"{__name__}.{module}"), attribute)
