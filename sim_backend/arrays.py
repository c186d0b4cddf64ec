"""Names for the array types in use. The simulator imports nothing from the solver."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
