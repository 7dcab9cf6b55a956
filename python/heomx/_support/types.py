"""The types of arrays and paths."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

RealArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
# Nested lists, an array of any numeric type and order, a scipy.sparse matrix or a QuTiP Qobj.
MatrixLike: TypeAlias = Any
PathLike: TypeAlias = str | os.PathLike[str]
