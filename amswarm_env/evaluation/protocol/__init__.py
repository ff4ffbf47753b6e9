"""The standard comparison: frozen suites, and the stored results of reference policies.

scripts/protocol.py writes the files in `suites` and `results`. A change to a suite's scenes or
settings is a new `VERSION`, under which every result must be flown again.
"""
