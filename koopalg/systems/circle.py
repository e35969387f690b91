"""The exact answer that many examples share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arrays import finite_copy


class FullCircleSpectrum:
    """A system whose Koopman operator is unitary, with the whole unit circle as its spectrum."""

    def distance_to_spectrum(self, z: ArrayLike) -> Any:
        """The exact distance ``||z| − 1|`` from each point to the spectrum, the unit circle."""
        return np.abs(np.abs(finite_copy(z, "z")) - 1)
