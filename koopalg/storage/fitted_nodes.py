"""The nodes of the modes that optimised DMD fits."""

from koopalg._support.values import Array
from koopalg.data.points import Points
from koopalg.oscillations import FittedModes
from koopalg.oscillations.solution import Background, Solution
from koopalg.storage.fields import (
    FLAG,
    NUMBER,
    STEP,
    TEXT,
    Kind,
    array,
    instance,
    many,
    optional,
    require,
)


def _read_modes(solution: Solution, chosen: Array) -> FittedModes:
    require(((chosen >= 0) & (chosen < len(solution.conjugated))).all(), "the field chosen")
    return FittedModes(solution, chosen)


KINDS = {
    "fitted_modes": Kind(
        FittedModes,
        {"solution": instance(Solution), "chosen": array("_", "iu")},
        read=_read_modes,
        is_result=True,
    ),
    "solution": Kind(
        Solution,
        {
            "exponents": array("k"),
            "paired": array("k", "b"),
            "steady": FLAG,
            "errors": array("k"),
            "p_values": array("k", "f"),
            "coefficients": array("r_d"),
            "amplitude_errors": array("rk", "f"),
            "strengths": array("k", "f"),
            "spans": array("r", "iuf"),
            "step": STEP,
            "origin": NUMBER,
            "points": instance(Points),
            "background": instance(Background),
            "times": array("t", "iuf"),
            "samples": array("ts"),
            "sampled": array("s", "iu"),
            "notes": many(TEXT),
            "band": optional(array("_", "f")),
            "aliases": optional(array("a", "f")),
            "alias_owners": optional(array("a", "iu")),
            "outliers": optional(array("_", "iu")),
        },
    ),
    "background": Kind(
        Background,
        {
            "mixing": array(),
            "members": many(array("_", "iu")),
            "taps": many(array("_")),
            "history": array("__"),
            "spreads": many(array("cc")),
            "couplings": many(array("c_")),
            "covariance": array("ee"),
        },
    ),
}
