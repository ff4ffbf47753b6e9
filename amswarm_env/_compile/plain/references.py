"""`by_reference`, which here passes the tuple itself."""

from numba.extending import register_jitable

from amswarm_env._compile.reference import by_reference

# Inlined, because Numba cannot receive a returned tuple that holds a record.
register_jitable(inline="always", no_cfunc_wrapper=True)(by_reference)
