"""The objects of numba and llvmlite with which code is emitted. They have no annotations of their own."""

from collections.abc import Callable
from typing import Any

Type = Any
Context = Any
Builder = Any
Value = Any
# The type of a result, and the function of (context, builder, *values) that emits its code.
Emission = tuple[Type, Callable[..., Value]]
