"""A statistic with its standard error."""

from typing import Any

import attrs
import numpy as np

from koopalg._support.arguments import as_real
from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgValueError
from koopalg.evidence.jackknife import standard_error


@attrs.frozen(slots=False, eq=False, repr=False)
class Estimate(Value):
    """A statistic with its standard error from sampling. It comes from `jackknife`.

    Attributes
    ----------
    value
        The statistic on all the data: a number or an array.
    error
        Its standard error, of the same shape. For a complex value it is the root mean square of
        the distance in the plane.
    replicates
        The statistic without each block of the data, along the first axis.
    """

    value: Any
    error: Any
    replicates: Array

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of a confidence interval, by Student's t.

        For a complex value they are opposite corners: each part has its own interval.
        """
        from scipy.special import stdtrit

        if not 0 < as_real(level, "level") < 1:
            raise KoopalgValueError(f"level must be between 0 and 1, as in 0.95, not {level!r}.")
        error = standard_error(self.replicates.real)
        if np.iscomplexobj(self.replicates):
            error = error + 1j * standard_error(self.replicates.imag)
        reach = stdtrit(len(self.replicates) - 1, (1 + level) / 2) * error
        return (self.value - reach)[()], (self.value + reach)[()]

    def __repr__(self) -> str:
        value, error = (
            np.array2string(np.asarray(numbers), formatter={"all": f"{{:.{digits}g}}".format})
            for numbers, digits in ((self.value, 6), (self.error, 2))
        )
        return f"<Estimate: {value} ± {error}>"
