"""The nodes of a search for an accuracy, and of the dictionary that it learns."""

from koopalg.dictionaries.standardized import Standardized
from koopalg.koopman.model import Model
from koopalg.results import Spectrum
from koopalg.results.refinement import Refinement
from koopalg.storage.data_nodes import DICTIONARY
from koopalg.storage.fields import (
    FLAG,
    SIZE,
    TEXT,
    Kind,
    array,
    either,
    instance,
    many,
    number,
    optional,
    row,
)

KINDS = {
    "refinement": Kind(
        Refinement,
        {
            "operator": instance(Model),
            "spectrum": instance(Spectrum),
            "converged": FLAG,
            "tolerance": optional(SIZE),
            "outcome": TEXT,
            "steps": many(row(TEXT, array("n", "iuf"))),
        },
        is_result=True,
    ),
    "standardized": Kind(
        Standardized,
        {
            "inner": DICTIONARY,
            "delays": number(1, (int,)),
            "mean": array("d"),
            "transform": either(array("d"), array("d_")),
        },
    ),
}
