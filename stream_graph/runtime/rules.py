"""How an algorithm plugs into a traversal.

A rule is a named tuple of state whose class has compiled methods: `cond(target)` and `update(source, target, weight)`
for `edge_map`, `visit(vertex)` for `vertex_map`. The method is found from the rule's type while compiling, so numba
makes one copy of the traversal for each rule with the methods inlined. No function is passed at run time, which
would keep a kernel out of the disk cache.
"""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


def call_method(name: str, *arg_types: Any) -> Any:
    method = getattr(arg_types[0].instance_class, name)
    method.compile(arg_types)
    compiled = method.overloads[arg_types]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, compiled.signature, args)

    return compiled.signature.return_type(*arg_types), build


def method_caller(name: str) -> Any:
    """For compiled code: a function that calls the method `name` of a rule with five further arguments."""
    return intrinsic(lambda typing_context, rule, a, b, c, d, e: call_method(name, rule, a, b, c, d, e))


@intrinsic
def cond(typing_context: Any, rule: Any, target: Any) -> Any:
    return call_method("cond", rule, types.int64)


@intrinsic
def update(typing_context: Any, rule: Any, source: Any, target: Any, weight: Any) -> Any:
    return call_method("update", rule, types.int64, types.int64, types.float64)


@intrinsic
def visit(typing_context: Any, rule: Any, vertex: Any) -> Any:
    return call_method("visit", rule, types.int64)
