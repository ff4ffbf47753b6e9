"""Measure policies: one episode, a resumable benchmark, or the standard comparison."""

from amswarm_env.evaluation.episode import evaluate_episode
from amswarm_env.evaluation.plots import plot_summary
from amswarm_env.evaluation.policy_spec import PolicySpec
from amswarm_env.evaluation.protocol.comparison import compare
from amswarm_env.evaluation.protocol.tasks import standard_suite
from amswarm_env.evaluation.runner import benchmark
from amswarm_env.evaluation.summary import summarize

__all__ = [
    "PolicySpec",
    "benchmark",
    "compare",
    "evaluate_episode",
    "plot_summary",
    "standard_suite",
    "summarize",
]
