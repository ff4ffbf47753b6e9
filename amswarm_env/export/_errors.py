"""The one way in which an export is refused."""


class UnsafeExportError(RuntimeError):
    """The trajectories are not fit to fly, so nothing was written. The message says why."""
