"""PettingZoo's base class, in a form that mypy can check.

PettingZoo ships no types, and mypy lets a class with an untyped base have any attribute at all.
So mypy, which takes the name `MYPY` to be true, gets a stand-in with the members that we inherit.
Python and other tools get the real class.
"""

from typing import Self

MYPY = False

if MYPY:

    class ParallelEnv:
        num_agents: int
        max_num_agents: int
        unwrapped: Self

else:
    from pettingzoo import ParallelEnv as ParallelEnv
