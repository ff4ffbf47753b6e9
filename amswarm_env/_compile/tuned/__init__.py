"""The usual way to compile, which leans on Numba's and LLVM's internals.

`plain` has a module of the same name for each one here but `pipeline`.
"""

withdrawn = False
"""Numba cannot forget what it was taught. Once this is set, our typing rules match nothing."""
