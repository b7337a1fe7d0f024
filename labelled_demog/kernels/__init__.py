"""Numerics on plain arrays, batched over members.

Matrices are ``[member, age, to, from]`` and vectors ``[..., member, age, stage]``, where any
leading axes hold several vectors at once. A stage-only model is one with a single, open age.
"""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
