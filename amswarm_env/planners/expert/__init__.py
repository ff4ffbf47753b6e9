"""The safe expert: checked plans, routes and coordinated traffic, on top of the AM solver."""
