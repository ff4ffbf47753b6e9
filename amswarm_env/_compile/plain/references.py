"""`by_reference`, which here passes the tuple itself.

An `@overload` will not do. Numba cannot return a tuple that holds a record, and when it inlines
an overload, it drops some of the caller's writes to arrays as dead code.
"""

from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from amswarm_env._compile.reference import by_reference


@type_callable(by_reference)
def _type_call(context: Any) -> Any:
    return lambda fields: fields


@lower_builtin(by_reference, types.BaseNamedTuple)
def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if context.enable_nrt:  # the caller will release the result as well as the argument
        context.nrt.incref(builder, signature.return_type, values[0])
    return values[0]
