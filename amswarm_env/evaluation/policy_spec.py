"""A policy with its settings, as a value that can be stored and sent to a worker."""

import contextlib
import dataclasses
import inspect
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from amswarm_env._io.checks import InputError, choice
from amswarm_env._io.files import located
from amswarm_env._io.parsing import normal_key
from amswarm_env._jobs.shipping import relocated
from amswarm_env.evaluation.functions import imported, name_of

if TYPE_CHECKING:
    from amswarm_env.policies.base import Environment

PolicyFunction = Callable[[Any], Any]


@dataclasses.dataclass(frozen=True)
class PolicySpec:
    """How to make a policy for an environment.

    Attributes:
        policy: A built-in policy's name, "module:factory", or the factory itself.
            `factory(env, **settings)` returns a function from observations to actions.
            The class of a `CustomPlanner` can stand in the factory's place.
        settings: Keywords for the policy or the factory.
        source: Where these came from, such as a file's name, to begin error messages with.
    """

    policy: str | Callable[..., PolicyFunction] | type
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    source: str = dataclasses.field(default="", compare=False, kw_only=True)

    def __post_init__(self) -> None:
        from amswarm_env.policies.base import Policy

        if not (isinstance(self.policy, str) or callable(self.policy)):
            raise InputError(f"a policy is a name or a factory, not {reprlib.repr(self.policy)}")
        if isinstance(self.policy, Policy):
            raise InputError(
                "this policy is bound to its own environment; give its name, as in "
                'PolicySpec("am", {"gamma": 0.9}), so that each episode can make its own'
            )
        if not isinstance(self.settings, Mapping):
            raise InputError(f"settings must be a mapping, not {reprlib.repr(self.settings)}")
        object.__setattr__(self, "settings", dict(self.settings))

    @property
    def name(self) -> str:
        """The built-in policy's name, or "module:factory"."""
        return name_of(self.policy)

    def make(self, env: "Environment") -> PolicyFunction:
        """A new policy for `env`."""
        with located(self.source) if self.source else contextlib.nullcontext():
            return self._make(env)

    def _make(self, env: "Environment") -> PolicyFunction:
        from amswarm_env.policies import POLICY_NAMES, make_policy
        from amswarm_env.policies.tracking.custom import is_planner_class

        settings = relocated(self.settings)
        if is_built_in(self):
            choice("policy", self.name, POLICY_NAMES, ", or name your own as module:factory")
            return make_policy(self.name, env, **settings)
        own = self.policy
        factory: Any = imported("policy", own) if isinstance(own, str) else own
        if is_planner_class(factory):
            names = inspect.signature(factory).parameters
            return make_policy(factory, env, **_spelled_as(names, settings))
        policy = factory(env, **_keywords(self.name, factory, env, settings))
        if not callable(policy):
            raise InputError(
                f"{self.name} must return a function from observations to actions, "
                f"not {reprlib.repr(policy)}"
            )
        return policy


def as_spec(policy: PolicySpec | str | Callable[..., PolicyFunction]) -> PolicySpec:
    """`policy`, with no settings if it came with none."""
    return policy if isinstance(policy, PolicySpec) else PolicySpec(policy)


def try_making(spec: PolicySpec, env: "Environment") -> None:
    """Refuse a bad name or setting now, and not in every episode."""
    try:
        spec.make(env)
    except InputError:
        raise
    except (Exception, SystemExit):
        pass  # a user's factory may fail on this scene only; an episode that fails reports it


def is_built_in(spec: PolicySpec) -> bool:
    """Whether `make_policy` is the one to judge this name."""
    return isinstance(spec.policy, str) and ":" not in spec.policy


def needs_of(specs: Iterable[PolicySpec], env_settings: Mapping[str, Any]) -> list[object]:
    """For `run_jobs`: all that may name a user's own modules and files."""
    policies = [
        spec.settings if is_built_in(spec) else [spec.policy, spec.settings] for spec in specs
    ]
    return [*policies, *filter(callable, env_settings.values())]


def _keywords(name: str, factory: Any, env: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings`, if `factory` takes them."""
    try:
        signature = inspect.signature(factory)
    except ValueError:
        return dict(settings)  # a compiled factory may have no signature to check
    keywords = _spelled_as(list(signature.parameters)[1:], settings)
    try:
        signature.bind(env, **keywords)
    except TypeError as error:
        raise InputError(f"{name} cannot be called as factory(env, **settings): {error}") from None
    return keywords


def _spelled_as(names: Collection[str], settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` under their own `names`: files and flags give `Kp` as `kp`."""
    keywords = {}
    for key, value in settings.items():
        spellings = [own for own in names if normal_key(own) == key]
        keywords[spellings[0] if len(spellings) == 1 else key] = value
    return keywords
