"""The alternating-minimization solver, and the paper's planner on it."""
