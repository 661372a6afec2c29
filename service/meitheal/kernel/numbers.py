"""The kinds of number that the kernel computes with."""

from fractions import Fraction
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# An exact fraction for the books, or an array with one entry per simulated path.
Number = TypeVar("Number", Fraction, Floats)
