"""The swarm task on arrays: actions, observations, goals, rewards and outcomes."""
