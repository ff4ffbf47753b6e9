"""The fallback: what `tuned` does, with Numba's public extension interface."""
