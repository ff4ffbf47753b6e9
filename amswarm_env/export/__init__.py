"""Export of flights to Crazyswarm2. Nothing here has been flown on hardware."""

from amswarm_env.export._errors import UnsafeExportError
from amswarm_env.export.checked_swarm import CheckedSwarm
from amswarm_env.export.exporter import Export, export_flight
from amswarm_env.export.flying import fly_to_rest
from amswarm_env.export.ground import fly_from_ground

__all__ = [
    "CheckedSwarm",
    "Export",
    "UnsafeExportError",
    "export_flight",
    "fly_from_ground",
    "fly_to_rest",
]
