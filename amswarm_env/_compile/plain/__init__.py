"""The fallback: what `tuned` does, with only Numba's documented high-level interface."""
