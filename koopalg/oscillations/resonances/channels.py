"""The few centred series of about unit variance that stand for a dictionary on a record."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.arrays import as_double
from koopalg._support.values import Array
from koopalg.data.folds import Consecutive, folds_of
from koopalg.data.windows import Windows
from koopalg.dictionaries import Coordinates, Dictionary
from koopalg.dictionaries.dictionary import Bound, BuiltIn, evaluate
from koopalg.errors import KoopalgValueError
from koopalg.linalg.products import column_norms
from koopalg.oscillations.resonances.passes import summed, total_weight, windows_for

# A mode shows in few of a field's components, and more of those would leave room for few delays.
_MOST_COMPONENTS = 20
# A dictionary's functions were chosen, and all are kept if two delays of them fit into a past.
_MOST_FUNCTIONS = 120
# With fewer samples to a channel, chance alone gives correlations of a half at a few delays.
_SAMPLES_PER_CHANNEL = 60
# Two oscillations, which a short record of a field should still show with one delay.
_FEWEST_COMPONENTS = 4
# The spare directions and the passes of subspace iteration, as are usual for it.
_OVERSAMPLING, _ITERATIONS = 10, 3
# The least cosine between a component's patterns in two halves of the record. Chance gives about 0.
_RECURRING = 0.5
# A function that varies by less than so many of its own round-offs is constant.
_ROUNDOFFS = 4
# The sizes of a field's points vary smoothly, so a jump of this factor marks another unit.
_OTHER_UNIT = 10
# The windows that give a first idea of the values' centre and size.
_PROBES = 16


@attrs.frozen(slots=False, eq=False, repr=False)
class Channels(BuiltIn):
    """Mixtures of a dictionary's functions, less their means.

    Attributes
    ----------
    unit
        The size of the values. Variances are in its square, which keeps them in range.
    variances
        That of each function.
    mixing
        A column for each channel.
    is_reduced
        Whether the channels span less than the functions do.
    """

    dictionary: Dictionary
    mean: Array
    unit: float
    variances: Array
    mixing: Array
    is_reduced: bool

    @classmethod
    def of(cls, dictionary: Dictionary, pairs: Windows) -> "Channels":
        """From one pass, and three more if the functions are too many to keep."""
        windows = windows_for(dictionary, pairs, 1)
        mean, unit, variances = _moments(dictionary, windows)
        floor = _ROUNDOFFS * pairs.precision * np.abs(mean) / unit
        if not len(varying := np.flatnonzero(np.sqrt(variances) > floor)):
            raise KoopalgValueError("The values never change, so they have no correlations.")
        is_state = isinstance(dictionary, Coordinates)
        most = min(
            _MOST_COMPONENTS if is_state else _MOST_FUNCTIONS,
            max(windows.weighted_count // _SAMPLES_PER_CHANNEL, _FEWEST_COMPONENTS),
        )
        scales = np.zeros(len(mean))
        scales[varying] = variances[varying] ** -0.5
        if len(varying) <= most:
            mixing = np.zeros((len(mean), len(varying)))
            mixing[varying, np.arange(len(varying))] = scales[varying]
        else:
            # The points of a field share a unit, and a dictionary's functions need not.
            if is_state:
                scales[varying] = _common_unit(variances[varying])
            mixing = _components(dictionary, windows, mean, scales / unit, most) * unit
        return cls(dictionary, mean, unit, variances, mixing, len(varying) > most)

    @property
    def span(self) -> int:
        """How many consecutive states one value takes."""
        return self.dictionary.span

    @property
    def count(self) -> int:
        """The number of channels."""
        return int(self.mixing.shape[1])

    def mixed(self, values: Array) -> Array:
        """The channels, from the values of the functions along a last axis."""
        rows = (values.reshape(-1, len(self.mean)) - self.mean) @ self.mixing
        return np.asarray(rows.reshape(*values.shape[:-1], -1) / self.unit)

    def kurtosis(self, pairs: Windows) -> float:
        """That of the functions, averaged by their variances, from one pass."""
        sizes = self.unit * np.sqrt(np.where(self.variances > 0, self.variances, np.inf))
        term = functools.partial(_fourth_powers, self.mean, sizes)
        sums = summed(term, self.dictionary, windows_for(self.dictionary, pairs, 1))
        return float(np.average(sums[:-1] / sums[-1], weights=self.variances))

    def __repr__(self) -> str:
        return repr(self.dictionary)

    def _size(self, sample: Array) -> int:
        return self.count

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [f"g{j}" for j in range(self.count)]

    def _evaluate(self, paths: Array) -> Array:
        return self.mixed(as_double(evaluate(self.dictionary, paths)))


def _moments(dictionary: Dictionary, windows: Windows) -> tuple[Array, float, Array]:
    """The mean, a unit and the variances. Sums are about a first value, to lose an offset."""
    bound, first = Bound(dictionary, windows.sample()), next(windows.blocks(_PROBES))
    probes = as_double(bound.checked(first.paths, first.place)).reshape(-1, bound.size)
    guess, unit = probes[0], float(np.abs(probes).max()) or 1.0
    weight, sums, squares = summed(functools.partial(_powers, guess, unit), dictionary, windows)
    if not np.isfinite(squares).all():
        raise KoopalgValueError("The variances are beyond double precision. Rescale the data.")
    shift = sums / weight.real
    return guess + unit * shift, unit, (squares.real / weight.real - np.abs(shift) ** 2).clip(0)


def _powers(centre: Array, unit: float, values: Array, weights: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        shifted = (values - centre) / unit
        count = np.full(len(centre), weights.sum() * values.shape[1])
        squares = np.einsum("mtf,mtf->mf", shifted.conj(), shifted)
        return np.stack([count, weights @ shifted.sum(axis=1), weights @ squares])


def _fourth_powers(mean: Array, sizes: Array, values: Array, weights: Array) -> Array:
    powers = (np.abs(values - mean) / sizes) ** 4
    return np.append(weights @ powers.sum(axis=1), weights.sum() * values.shape[1])


def _common_unit(variances: Array) -> Array:
    """Factors that raise each group of much smaller channels to the variance of the largest group.

    A group is scaled as a whole, so that many quiet points of noise do not drown a few loud ones.
    """
    order = np.argsort(-variances)
    ranked, groups = variances[order], np.zeros(len(order), int)
    groups[order[1:]] = np.cumsum(ranked[:-1] > _OTHER_UNIT**2 * ranked[1:])
    sizes = np.sqrt(np.bincount(groups, variances))
    return np.asarray((sizes[0] / sizes).clip(min=1)[groups])


def _components(
    dictionary: Dictionary, windows: Windows, mean: Array, scales: Array, count: int
) -> Array:
    """The principal components that recur through the record, and random mixtures of the rest.

    Slow noise at many points has leading components too. Those are nearly sinusoids, which would
    pass for resonances, but their patterns differ from one part of the record to another.
    """
    generator, quarters = np.random.default_rng(0), folds_of(Consecutive.of(windows, 4))
    images = generator.standard_normal((len(mean), count + _OVERSAMPLING))
    for _ in range(_ITERATIONS):
        basis = np.linalg.qr(images)[0]
        term = functools.partial(_covariance_times, mean, scales, basis)
        parts = summed(term, dictionary, windows, quarters)
        images = parts.sum(axis=0)
    powers, axes = np.linalg.eigh(basis.conj().T @ images)
    axes = axes[:, ::-1][:, :count]
    even, odd = parts[::2].sum(axis=0) @ axes, parts[1::2].sum(axis=0) @ axes
    agreement = np.sum(even.conj() * odd, axis=0).real
    leading = (basis @ axes)[:, agreement > _RECURRING * column_norms(even) * column_norms(odd)]
    others = generator.standard_normal((len(mean), count - leading.shape[1]))
    directions = np.linalg.qr(np.hstack([leading, others]))[0]
    return np.asarray(scales[:, None] * directions / math.sqrt(powers[-1] / total_weight(windows)))


def _covariance_times(
    mean: Array, scales: Array, basis: Array, values: Array, weights: Array
) -> Array:
    rows = (values - mean).reshape(-1, len(mean))
    scores = rows @ (scales[:, None] * basis) * np.repeat(weights, values.shape[1])[:, None]
    return np.asarray(scales[:, None] * (rows.conj().T @ scores))
