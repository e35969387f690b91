"""How objects show in a notebook."""

from xml.etree import ElementTree

import numpy as np

import koopalg as ka


def galerkin(**options):
    data = ka.SnapshotData.from_trajectory(np.random.default_rng(0).standard_normal(200))
    return ka.GalerkinOperator(ka.Delays(25), data, **options)


def test_an_expression_is_typeset_with_its_brackets():
    K = galerkin()
    A = (K.H @ K - 1e-7 * ka.identity(K.space)).H ** 2 - (1 - 2j) * K.resolvent(-0.5)
    assert A._repr_latex_() == (
        r"${{\left({K}^{*}\,K - 1 \times 10^{-7}\,I\right)}^{*}}^{2}"
        r" + (-1 + 2i)\,\left(K + 0.5\right)^{-1}$"
    )


def test_a_name_cannot_become_markup():
    latex = galerkin(name=r"a_b $<i>\x")._repr_latex_()
    assert latex == r"$\mathrm{a\_b\ [24][3C]i[3E][5C]x}$"


def test_a_spectrum_is_a_table():
    spectrum = galerkin().spectrum()
    page = ElementTree.fromstring(f"<div>{spectrum._repr_html_()}</div>")
    assert [row[-1].text for row in page.iter("tr")][:2] == [
        "residual",
        f"{spectrum.residuals[0]:.2e}",
    ]
    assert page.find("p").text == "... and 5 more"


def test_a_measure_shows_its_heaviest_atoms():
    xi = ka.AtomicMeasure(np.arange(6) / 2, [1, -9, 2, 3, 4, 5]) + ka.DensityMeasure.uniform()
    assert xi._repr_latex_().startswith(r"$-9\,\delta_{0.5} + 5\,\delta_{2.5} + ")
    assert r"(1 more)} + \rho(\theta)" in xi._repr_latex_()
