"""The release's number, apart from `amswarm_env` so that any module can import it."""

__version__ = "0.2.0"
