"""Export of flights to Crazyswarm2. Nothing here has been flown on hardware."""

from amswarm_env.export.exporter import Export, UnsafeExportError, export_flight
from amswarm_env.export.flying import fly_to_rest

__all__ = ["Export", "UnsafeExportError", "export_flight", "fly_to_rest"]
