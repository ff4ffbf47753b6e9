"""The safety filter: each drone keeps the way in which it would stop inside a convex cell."""
