"""The saved format: its version, its kinds of node, and the way from each version to the next.

The names of the kinds and of their fields are the format. The classes behind them may change,
along with the `write` and `read` of their kinds.
"""

from typing import Any

from koopalg.storage import (
    data_nodes,
    driven_nodes,
    fitted_nodes,
    measure_nodes,
    operator_nodes,
    refinement_nodes,
    resonance_nodes,
    ritz_nodes,
    set_nodes,
    space_nodes,
)

VERSION = 3  # of the format, which rises whenever a released kind gains or changes a field

KINDS = data_nodes.KINDS | measure_nodes.KINDS | space_nodes.KINDS | operator_nodes.KINDS
KINDS |= ritz_nodes.KINDS | driven_nodes.KINDS | fitted_nodes.KINDS | set_nodes.KINDS
KINDS |= refinement_nodes.KINDS | resonance_nodes.KINDS

_ADDED: dict[int, dict[str, dict[str, Any]]] = {
    2: {
        "snapshots": {"layout": None},
        "windows": {"layout": None},
        "ensemble": {"is_rule": False},
        "space": {"held_out": None, "readout": None},
        "decomposition": {"scale": None},
    },
    3: {
        "ensemble": {"stride": 1, "phase": 0, "behind": 0, "origin": [0, 0]},
        "snapshots": {"provenance": None},
        "summary": {"blocks": [], "kind": "snapshots", "period": None},
        "points": {"time_step": 0, "time_unit": ""},
        "forecast": {"times": None, "growth_bound": None},
        "sections": {"chosen": None},
        "eigenbasis": {"matrix": None},
        "unforced_eigenbasis": {"matrix": None},
        "stochastic_eigenbasis": {"matrix": None},
        "approximation": {"basis": None},
        "pseudospectrum": {
            "dt": 1.0,
            "residual_kind": "operator",
            "from_adjoint": None,
            "estimated": False,
        },
        "controlled": {
            "free": None,
            "held_out": None,
            "degrees_of_freedom": 0,
            "input_layout": None,
        },
    },
}
"""The fields that each version added, with the values that they have in older files."""


def migrated(nodes: list[dict[str, Any]], version: int) -> list[dict[str, Any] | None]:
    """The nodes of any version in the present one. None takes the place of a node that is gone."""
    for node in nodes:
        for later in range(version + 1, VERSION + 1):
            node.update(_ADDED[later].get(node["node"], {}))
        if version < 2:
            _from_version_1(node, nodes)
        if version < 3:
            _from_version_2(node)
    return [None if node["node"] in ("compressed", "polar") else node for node in nodes]


def _from_version_1(node: dict[str, Any], nodes: list[dict[str, Any]]) -> None:
    if node["node"] in ("galerkin", "unitary"):
        expression = nodes[node["expression"]["ref"]]
        node.update({name: value for name, value in expression.items() if name != "node"})
    if node["node"] == "galerkin":
        nodes[node["space"]["ref"]]["readout"] = node["readout"]
    if node["node"] == "summary":
        node["factor"] = node["known"]


def _from_version_2(node: dict[str, Any]) -> None:
    if node["node"] == "noise_evidence":
        node["doubts"] = [["CONTRADICTION", node["doubt"]]] if node["doubt"] else []
    # There were no generators, so a step of null is damage.
    if node.get("dt", 1) is None:
        del node["dt"]
