"""A few named numbers that Python and compiled code both read and write, in place."""

import ctypes
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numba import from_dtype
from numba.extending import typeof_impl


class Counters(ctypes.Structure):
    """A subclass lists its `int` and `float` fields, and is decorated with `counters`. All start at 0."""

    _record_type: ClassVar[Any]
    data = property(memoryview)  # where numba looks for a record; no Python may run there, lest a signal be lost

    def copy(self) -> Self:
        return type(self).from_buffer_copy(self)

    def field(self, name: str) -> np.ndarray:
        """One `int` field as an array of one item, for code that is not to know the rest."""
        return np.frombuffer(self.data, np.int64, 1, getattr(type(self), name).offset)


Subclass = TypeVar("Subclass", bound=type[Counters])


def counters(subclass: Subclass) -> Subclass:
    kinds: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
    fields = [(name, kinds[kind]) for name, kind in subclass.__annotations__.items()]
    subclass._fields_ = fields
    subclass._record_type = from_dtype(np.dtype(fields, align=True))
    return subclass


@typeof_impl.register(Counters)
def _as_record(value: Counters, context: Any) -> Any:
    return value._record_type
