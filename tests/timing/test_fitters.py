"""PINT's own fitters, on REBOUND's TOAs and on real ones."""

from copy import deepcopy
from functools import cache

import astropy.units as u
import numpy as np
import pytest
from astropy.time import TimeDelta
from pint import fitter as fitters

import pint_perturbed_planets as planets
from reference import oracle
from tests import systems


@pytest.mark.parametrize("case", "abcd")
@pytest.mark.thorough
def test_table_1(case):
    (inner, outer, node), true, paper = systems.TABLE_1[case]
    truth = systems.b1257("NBODY", KIN_2=inner, KIN_3=outer, KOM_3=node)
    toas = oracle.toas(truth, systems.decade(1218), 0.1)
    start = {"KIN_2": None, "KIN_3": None, "MRATIO_2": 8.4e-6, "MRATIO_3": 7.4e-6}
    for model, expected, within in (
        (systems.fittable("KMW", MRATIO_2=0, MRATIO_3=0, TAU_3=0), paper, 0.01),
        (systems.fittable("NBODY", KIN_2=60, KIN_3=55, KOM_3=0), true, 0.005),
        (systems.fittable("NBODY", **start, KOM_3=0), true, 0.005),
    ):
        if model.DYNAMICS.value == "KMW":  # τ has false minima, which are for `scan` to avoid
            model.TAU_3.value, model.TAU_3.frozen = node, True
            model = planets.fit(model, toas).model
            model.TAU_3.frozen = case != "d"
        fitter = fitters.DownhillWLSFitter(toas, model)
        fitter.fit_toas(maxiter=60)
        for found in (fitter, planets.fit(model, toas)):
            masses = [planets.report(found).planet(i).mass.value.value for i in (2, 3)]
            assert masses == pytest.approx(expected, rel=within)


@cache
def injected(wideband):
    """Real TOAs, moved from their own pulsar's companion to two planets that REBOUND moves."""
    names = "B1855+09_NANOGrav_9yv1.gls.par", "B1855+09_NANOGrav_9yv1.tim"
    if wideband:
        names = "J1614-2230_NANOGrav_12yv3.wb.gls.par", "J1614-2230_NANOGrav_12yv3.wb.tim"
    real, toas = systems.real(*names, every=1 if wideband else 8)
    real.find_empty_masks(toas, freeze=True)
    real.free_params = ["F0", "F1", "ELONG", "ELAT", "PMELONG", "PMELAT", "PX", "A1", "PB"]
    settled = fitters.Fitter.auto(toas, real, downhill=False)  # to this ephemeris
    settled.fit_toas()
    real = settled.model
    binary = next(part for name, part in real.components.items() if name.startswith("Binary"))
    kept = [
        line
        for line in real.as_parfile(include_info=False).splitlines()
        if line.lstrip("# ").split(" ")[0] not in (*binary.params, "BINARY", "E")
    ]
    middle = round(toas.get_mjds().value.mean())
    lines = {"BINARY": "PSRPLANETS", "DYNAMICS": "NBODY", "OSCEPOCH": middle}
    for name, x in (systems.ORBITS | systems.MASSES["NBODY"]).items():
        x += (middle - systems.EPOCH) * name.startswith("T0")
        lines[name] = f"{x} {int(name not in ('ECC', 'OM'))}"
    truth = systems.load("\n".join(kept) + "\n" + systems.text(lines))
    emitted, moved = real.delay(toas), 0 * u.s
    for _ in range(3):  # each TOA keeps its emission time, and so its real residual
        earlier = truth.delay(toas, "BinaryPlanets", include_last=False)
        t = systems.days(truth, toas) - earlier.to_value(u.day).astype(float)
        ours = truth.delay(toas, "BinaryPlanets") - earlier
        delay = truth.delay(toas) - ours + oracle.delay(truth, t) * u.s
        step = delay - emitted - moved
        toas.adjust_TOAs(TimeDelta(step))
        moved = moved + step
    return truth, toas


@pytest.mark.parametrize(
    "name",
    [
        "DownhillGLSFitter",
        "WLSFitter",
        "DownhillWLSFitter",
        "GLSFitter",
        "WidebandTOAFitter",
        "WidebandDownhillFitter",
    ],
)
@pytest.mark.thorough
def test_planets_injected_into_real_toas_are_recovered(name):
    truth, toas = injected("Wideband" in name)
    model = deepcopy(truth)
    if "WLS" in name:
        for part in ("EcorrNoise", "PLRedNoise"):
            model.remove_component(part)
    model.KIN_2.value, model.KIN_3.value = 58, 53
    fitter = getattr(fitters, name)(toas, model)
    fitter.fit_toas(maxiter=10 if "Downhill" in name else 5)
    report = planets.report(fitter)
    assert np.abs(systems.pulls(report, truth)).max() < (6 if "WLS" in name else 3.5)
    assert report.planet(2).mass.error < 0.05 * report.planet(2).mass.value


@pytest.mark.parametrize("wideband", [False, True])
@pytest.mark.thorough
def test_the_likelihood_is_pints_chi2_under_the_noise_model(wideband):
    truth, toas = injected(wideband)
    likelihood, model = planets.Likelihood(truth, toas), deepcopy(truth)
    model.KIN_2.value += 2
    for name in likelihood.names:
        getattr(model, name).frozen = True
    fitter = fitters.Fitter.auto(toas, model)
    fitter.fit_toas()
    assert likelihood.chi2({"KIN_2": model.KIN_2.quantity}) == pytest.approx(
        fitter.resids.chi2, abs=0.05
    )
    assert abs(likelihood.chi2() - fitter.resids.chi2) > 0.5
    best = planets.fit(truth, toas)
    assert planets.Likelihood(best.model, toas).chi2() == pytest.approx(best.resids.chi2, abs=0.05)
