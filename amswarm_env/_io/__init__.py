"""Checking what users pass in, tolerant reading, safe writing and resuming."""
