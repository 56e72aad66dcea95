"""Inferring the noise, and agreeing with PINT about it."""

import json
from copy import deepcopy

import numpy as np
import pint
import pytest
from pint.fitter import Fitter
from pint.models import get_model_and_toas
from pint.residuals import Residuals

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.cli import main
from pint_perturbed_planets.files.tim_writing import tim_text
from reference import oracle
from tests import noisy, systems

EVERY_TERM = {"EFAC": "TEL @ 1.3", "EQUAD": "TEL @ 0.7", "ECORR": "TEL @ 1.1", "DM": 0}
EVERY_TERM |= {"TNREDAMP": -12.8, "TNREDGAM": 3, "TNREDC": 20}
EVERY_TERM |= {"TNDMAMP": -13, "TNDMGAM": 2.5, "TNDMC": 10}
EXPECTED = {
    "errors understated": {"EFAC"},
    "weak red noise": {"TNREDAMP"},
    "strong red noise": {"TNREDAMP"},
    "steep red noise": {"TNREDAMP"},
    "DM noise": {"TNDMAMP"},
    "ECORR": {"ECORR"},
    "2% outliers": set(),
}


def keywords(report):
    found = {line.split()[0] for line in report.noise.lines}
    return found & {"EFAC", "EQUAD", "ECORR", "TNREDAMP", "TNDMAMP"}


def wideband(model, count, seed=0):
    toas = oracle.barycentric(systems.decade(count), radio=np.resize([430.0, 1400], count))
    for flags in toas.table["flags"]:
        flags.update(pp_dm="0", pp_dme="1e-4")
    return planets.simulate(model, toas, seed=seed)


def test_the_likelihood_is_pints():
    toas = noisy.toas(systems.alone(), 0, 120, **noisy.KINDS["all at once"])
    changes = {"EFAC": "TEL @ 2", "ECORR": "TEL @ 3", "TNREDGAM": 4, "TNDMAMP": -12}
    models = systems.alone(**EVERY_TERM), systems.alone(**EVERY_TERM | changes)
    timing, other = (Timing.of(model, toas) for model in models)
    data, snapshot = timing.as_it_stands(), timing.snapshot
    ours = data.under(other.pulsar().noise).deviance(snapshot) - data.deviance(snapshot)
    before, after = (Residuals(toas, model).lnlikelihood() for model in models)
    assert ours == pytest.approx(float(2 * (before - after)), abs=1e-4)


@pytest.mark.parametrize("kind", EXPECTED)
@pytest.mark.thorough
def test_each_kind_is_found_and_the_masses_are_true(kind):
    truth = systems.fittable("NBODY")
    found = planets.report(
        planets.fit(truth, noisy.toas(truth, 1, **noisy.KINDS[kind]), noise="auto")
    )
    assert keywords(found) == EXPECTED[kind]
    assert len(found.noise.outliers) == 8 * (kind == "2% outliers")
    assert np.abs(systems.pulls(found, truth)).max() < 3
    assert ("multiplies the error in the mass" in " ".join(found.notes)) == bool(EXPECTED[kind])


def test_the_columns_do_not_follow_the_order_in_which_pint_built_a_model(epochs):
    model = systems.alone(GLEP_1=systems.EPOCH, GLF0_1="0 1", FD1="0 1")
    first = Timing.of(model, epochs).pulsar().names
    model.component_types.reverse()
    assert Timing.of(model, epochs).pulsar().names == first


def test_clean_toas_get_no_term():
    model = systems.alone()
    for seed in range(5):
        found = planets.report(
            planets.fit(model, noisy.toas(model, seed, 150, jitter=0), noise="auto")
        )
        assert found.noise.as_dict() == {"mode": "auto", "lines": [], "outliers": []}


def test_pints_fitter_gets_the_same_from_the_written_files(tmp_path, capsys):
    truth = systems.fittable("NBODY")
    (tmp_path / "a.par").write_text(truth.as_parfile())
    (tmp_path / "a.tim").write_text(tim_text(noisy.toas(truth, 2, **noisy.KINDS["all at once"])))
    files = [str(tmp_path / f"a.{kind}") for kind in ("par", "tim")]
    options = ["--noise", "auto", "--json", "--no-plots", "--jobs", "1", "--out", str(tmp_path)]
    assert main(["fit", *files, *options]) == 0
    found = json.loads(capsys.readouterr().out)
    model, toas = get_model_and_toas(*found["files"])
    assert len(toas) == 400 - len(found["noise"]["outliers"]) == 392
    theirs = Fitter.auto(toas, model)
    theirs.fit_toas()
    assert theirs.resids.chi2 == pytest.approx(found["chi2"], abs=0.05)
    for name in ("KIN_2", "KIN_3", "F1"):
        assert (
            abs(theirs.model[name].value - model[name].value) < 0.05 * model[name].uncertainty_value
        )
        assert theirs.model[name].uncertainty_value / model[
            name
        ].uncertainty_value == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("kind", ["errors understated", "weak red noise"])
def test_under_par_a_bad_fit_names_auto(kind):
    model = systems.alone()
    found = planets.report(planets.fit(model, noisy.toas(model, 0, **noisy.KINDS[kind])))
    assert ("--noise auto" in " ".join(found.notes), found.noise.lines) == (True, ())


@pytest.mark.parametrize(("slow", "across_the_band"), [(0.4, 0), (0, 0.6)])
def test_only_a_correlation_in_time_is_called_one(slow, across_the_band):
    def more(mjds, radio):
        tilts = np.repeat(np.random.default_rng(1).choice([-1, 1], len(mjds) // 4), 4)
        band = np.sign(radio - 1300) * tilts
        return 1e-6 * (slow * np.sign(np.sin(mjds / 150)) + across_the_band * band)

    model = systems.alone()
    toas = noisy.toas(model, 0, 800, efac=0.8, jitter=0, more=more)
    notes = planets.report(planets.fit(model, toas)).notes
    assert ("correlated in time" in " ".join(notes)) == bool(slow)


def test_a_free_spectrum_is_fitted_under_par():
    model = systems.alone(TNREDAMP="-14 1", TNREDGAM="4 1", TNREDC=150)
    found = planets.fit(model, noisy.toas(model, 0, **noisy.KINDS["strong red noise"])).model
    assert abs(found.TNREDAMP.value + 12.25) < 3 * found.TNREDAMP.uncertainty_value < 0.2
    assert abs(found.TNREDGAM.value - 2.16) < 3 * found.TNREDGAM.uncertainty_value < 0.7


def test_too_many_outliers_and_a_lone_toa_get_notes():
    model = systems.alone()
    toas = noisy.toas(model, 0, 200, outliers=0.15)
    toas.table["flags"][5]["f"] = "once"
    notes = " ".join(planets.report(planets.fit(model, toas, noise="auto")).notes)
    assert "the timing model is wrong" in notes
    assert "'-f once' has 1 of" in notes


def test_an_outlier_is_measured_from_the_red_noise_under_it():
    spike = lambda t, _: 4e-5 * (np.arange(len(t)) == 70)  # noqa: E731
    toas = noisy.toas(systems.alone(), 0, 150, red=(-12, 5), more=spike)
    report = planets.report(planets.fit(systems.alone(), toas, noise="auto"))
    assert [x.residual.value for x in report.noise.outliers] == pytest.approx([40], abs=4)
    assert report.whitened_rms.value < 1.2 < 30 < report.rms.value


@pytest.mark.parametrize("seed", range(3))
def test_an_outlier_that_raises_the_noise_of_a_few_toas_is_found(seed):
    """Among 16 TOAs, none can lie four errors out, once the errors are fitted."""
    spike = lambda t, _: 3e-5 * (np.arange(len(t)) == 8)  # noqa: E731
    toas = noisy.toas(systems.alone(), seed, 16, more=spike)
    report = planets.report(planets.fit(systems.alone(), toas, noise="auto"))
    assert [x.row for x in report.noise.outliers] == [8]


@pytest.mark.parametrize("line", ["TEL @ 0", "TEL @ 0.5 1"])
def test_an_ecorr_of_zero_leaves_the_errors_as_they_are(line):
    model = systems.alone()
    toas = noisy.toas(model, 3, 200, jitter=0, efac=0.7)
    plain, found = (planets.fit(x, toas).model for x in (model, systems.alone(ECORR=line)))
    written = systems.load(found.as_parfile())
    assert written.ECORR1.value == 0
    assert written.F0.uncertainty_value / plain.F0.uncertainty_value == pytest.approx(1, abs=1e-3)


def test_a_frozen_phase_offset_moves_with_the_planets():
    truth = systems.fittable("NBODY", PHOFF=0)
    toas = planets.simulate(truth, systems.decade(150), seed=0)
    moved = deepcopy(found := planets.fit(truth, toas).model)
    assert np.abs(systems.pulls(planets.report(planets.fit(found, toas)), truth)).max() < 3
    moved.F0.frozen = moved.F1.frozen = True
    likelihood = planets.Likelihood(moved, toas)
    moved.A1_2.value += 1e-6
    expected = Residuals(toas, moved).chi2
    assert likelihood.chi2({"A1_2": moved.A1_2.value}) == pytest.approx(expected, abs=0.01)


def test_wideband_dm_noise_is_in_the_dms_too():
    model = systems.fittable("KEPLER", DM="0 1", TNDMAMP=-12, TNDMGAM=3, TNDMC=15)
    toas = wideband(model, 120)
    assert toas.get_dms().std() > 5e-4 * pint.dmu
    fitter = planets.fit(model, toas)
    found = planets.report(fitter)
    assert found.chi2 == pytest.approx(planets.Likelihood(fitter.model, toas).chi2(), abs=0.01)
    assert (found.chi2 / found.dof, found.notes) == (pytest.approx(1, abs=0.25), ())
    bare = planets.report(planets.fit(systems.fittable("KEPLER", DM="0 1"), toas, noise="auto"))
    assert keywords(bare) == {"TNDMAMP"}


def test_wideband_dms_are_data():
    lines = {"DM": 0, "DMX": 1}
    for n, mjd in enumerate(systems.decade(20), start=1):
        lines |= {f"DMX_{n:04}": "0 1", f"DMXR1_{n:04}": mjd - 1, f"DMXR2_{n:04}": mjd + 1}
    model = systems.alone(**lines)
    found = planets.report(planets.fit(model, wideband(model, 20)))
    assert (found.dof, 5 < found.chi2 < 40) == (17, True)


@pytest.mark.parametrize(
    "names", [("EFAC", "EQUAD"), ("ECORR",), ("TNREDAMP", "TNREDGAM"), ("TNDMAMP", "TNDMGAM")]
)
def test_simulate_draws_each_kind(names):
    lines = {name: EVERY_TERM[name] for name in (*names, "DM")}
    model, blank = systems.alone(**lines), noisy.toas(systems.alone(), 0, 300, error=0.3, jitter=0)
    toas = planets.simulate(model, blank, seed=0)
    assert Residuals(toas, model).chi2 / len(toas) == pytest.approx(1, abs=0.25)
    assert Residuals(toas, systems.alone()).chi2 / len(toas) > 3


@pytest.mark.thorough
def test_the_published_noise_of_a_real_pulsar_is_recovered():
    found = planets.fit(*noisy.nanograv("J1453+1902", noise=False), noise="auto")
    (factor,) = (found.model[name] for name, x in found.model.EFACs.items() if "L-wide" in x[1][0])
    assert abs(factor.value - 1.21) < 2 * factor.uncertainty_value < 0.15
    assert found.resids.reduced_chi2 == pytest.approx(1, abs=0.1)


def test_only_toas_with_no_scatter_are_said_to_have_none():
    """Errors that are unequal for no reason make an EFAC small, beside a large EQUAD."""
    model, rng = systems.alone(), np.random.default_rng(3)
    mjds, errors = systems.decade(150), 10 ** rng.uniform(-1, 1.3, 150)

    def is_said(scatter):
        toas = oracle.toas(model, mjds, errors, extra=scatter * rng.standard_normal(150))
        notes = planets.report(planets.fit(model, toas, noise="auto")).notes
        return any("under a tenth of their errors" in note for note in notes)

    assert is_said(0.0)
    assert not is_said(1e-6)
