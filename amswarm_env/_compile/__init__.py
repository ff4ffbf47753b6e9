"""How the hot loops are compiled. No other package imports Numba or LLVM."""
