"""The safe expert: checked plans, routes and yielding on top of the AM solver."""
