"""The AMSwarm paper's alternating-minimization solver, and its planner.

`tests/algorithm_one.py` is the same algorithm in plain NumPy, in the paper's notation. Read that
first: the tests hold this compiled form to it.
"""
