"""Measure policies: one episode, or a resumable benchmark with its summary and plots."""

from amswarm_env.evaluation.episode import evaluate_episode
from amswarm_env.evaluation.plots import plot_summary
from amswarm_env.evaluation.policy_spec import PolicySpec
from amswarm_env.evaluation.runner import benchmark
from amswarm_env.evaluation.summary import summarize

__all__ = ["PolicySpec", "benchmark", "evaluate_episode", "plot_summary", "summarize"]
