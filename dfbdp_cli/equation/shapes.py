"""Arrays by shape. Within one call, equal names are equal lengths; the tests check that."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, UInt32

if TYPE_CHECKING:
    OnDevice = Any
    Number = Any
else:  # a compiled function takes NumPy's arrays and Python's numbers as well
    OnDevice = Array | np.ndarray
    Number = Array | np.ndarray | np.floating | float

Function = Callable[..., Array]

Scalar = Float[Number, ""]
Point = Float[OnDevice, "d"]
Mark = Float[OnDevice, "mark"]
Vector = Float[OnDevice, "_"]
Matrix = Float[OnDevice, "_ _"]
Rows = Float[OnDevice, "rows"]  # one number for each path
Flags = Bool[OnDevice, "rows"]
Halves = Float[OnDevice, "rows 2"]  # two independent estimates for each path
States = Float[OnDevice, "rows d"]
Samples = Float[OnDevice, "rows count d"]  # several outcomes for each path
Key = UInt32[OnDevice | np.ndarray, "2"]

HostPoint = Float[np.ndarray, "d"]
HostRows = Float[np.ndarray, "rows"]
HostStates = Float[np.ndarray, "rows d"]
