"""Pictures of a swarm: single frames, a live window, videos and a replay for the browser."""
