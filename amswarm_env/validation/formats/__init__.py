"""The layouts that trajectories come in.

Each format is turned into a `table.Table`. From there one reader serves them all: `columns` finds
what each column holds, and `tracks` gathers the rows of each drone.
"""
