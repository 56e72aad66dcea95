"""Several sets of TOAs of one pulsar, and the timing arrays' files."""

import json
import shutil

import astropy.units as u
import h5py
import numpy as np
import pytest
from pint.exceptions import TimingModelError
from pint.models import get_model_and_toas
from pint.residuals import Residuals
from pyarrow import feather

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.bridge.sets import timing_of_sets
from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.analysis.core.joining import join, split
from pint_perturbed_planets.cli import main
from pint_perturbed_planets.files.identity import Identity
from pint_perturbed_planets.files.tim_writing import tim_text
from tests import noisy, systems, telescopes
from tests.analysis.test_noise import EVERY_TERM, wideband

PERIOD = 18 * np.pi
FEATHER = "arrays/v1p1_de440_pint_bipm2019-J0605+3757.feather"


def observed(seed, amplitude, offset=0.0, **kind):
    def more(mjds, _):
        return amplitude * np.sin(mjds / 9) + offset

    return systems.alone(), noisy.toas(systems.alone(), seed, 120, more=more, **kind)


@pytest.fixture(scope="module")
def sets():
    return observed(1, 1.5e-6), observed(2, 1.5e-6, 1e-3, efac=2)


def write(folder, sets):
    for name, (model, toas) in zip("ab", sets, strict=True):
        (folder / name).mkdir()
        (folder / name / f"{name}.par").write_text(model.as_parfile())
        (folder / name / f"{name}.tim").write_text(tim_text(toas))
    return [[str(folder / x / f"{x}.{kind}") for kind in ("par", "tim")] for x in "ab"]


def answer(capsys, folder, *words, status=0):
    assert main([*map(str, words), "--json", "--out", str(folder / "out")]) == status
    return json.loads(capsys.readouterr().out)


def test_the_likelihood_of_joined_sets_is_the_sum_of_their_own():
    model, dm = systems.alone(**EVERY_TERM), systems.alone(DM=0, TNDMAMP=-12, TNDMGAM=3)
    pairs = (model, noisy.toas(model, 0, 80, **noisy.KINDS["all at once"])), (dm, wideband(dm, 50))
    timing = timing_of_sets(*pairs[0], pairs[1:])
    whole = timing.pulsar("auto", trusted=True)
    whole = whole.under(whole._in_its_form(whole.noise))
    ours = [x.model_of(timing.start) for x in (whole, *split(whole))]
    assert ours[0].chi2 == pytest.approx(ours[1].chi2 + ours[2].chi2)
    assert ours[0].marginal.dof == ours[1].marginal.dof + ours[2].marginal.dof
    assert ours[0].derivatives[0] == pytest.approx(
        np.concatenate([x.derivatives[0] for x in ours[1:]])
    )
    alone = Timing.of(*pairs[1]).pulsar("auto", trusted=True)
    assert (split(whole)[1].names, join(split(whole)).names) == (alone.names, whole.names)
    assert split(whole)[1].target == pytest.approx(alone.target)


def test_search_writes_each_set_with_the_same_orbit_and_its_own_noise(sets, tmp_path, capsys):
    first, second = write(tmp_path, sets)
    found = answer(capsys, tmp_path, "search", *first, "--with", *second, "--jobs", 1)
    (candidate,), (a, b) = found["candidates"], found["data_sets"]
    assert candidate["period_days"] == pytest.approx(PERIOD, abs=3 * candidate["period_days_err"])
    assert (candidate["verdict"], a["name"], b["toas"], a["noise"]["lines"]) == (
        "secure",
        "a",
        120,
        [],
    )
    assert float(b["noise"]["lines"][0].split()[3]) == pytest.approx(2, abs=0.3)
    views = candidate["by_data_set"]
    assert [x["amplitude_us"] for x in views] == pytest.approx([1.5, 1.5], abs=0.6)
    assert views[1]["amplitude_us_err"] / views[0]["amplitude_us_err"] == pytest.approx(2, abs=0.4)
    assert abs((views[0]["phase_deg"] - views[1]["phase_deg"] + 180) % 360 - 180) < 35
    assert candidate["amplitude_us_err"] < views[0]["amplitude_us_err"]
    pars = [name for name in found["files"] if name.endswith(".par")]
    written = [
        get_model_and_toas(par, tim) for par, (_, tim) in zip(pars, (first, second), strict=True)
    ]
    assert [Residuals(t, m).chi2 for m, t in written] == pytest.approx(
        [a["chi2"], b["chi2"]], abs=0.01
    )
    assert (
        len({(m.PB.value, m.A1.value, m.A1.uncertainty_value, m.TASC.value) for m, _ in written})
        == 1
    )
    assert found["chi2"] == pytest.approx(a["chi2"] + b["chi2"])
    page = (tmp_path / "out" / "a-search.html").read_text()
    assert ("In each data set" in page, "The residuals of each set" in page) == (True, True)


def test_a_signal_in_one_set_only_is_never_secure():
    found = planets.search(*observed(1, 3e-6), others=[observed(2, 0)])
    assert "secure" not in [x.verdict for x in found.candidates]
    assert "data set 1 alone" in " ".join(found.report.notes)


def test_a_set_that_disagrees_is_a_doubt():
    found = planets.search(*observed(1, 3e-6), others=[observed(2, 2e-6)], max_planets=1)
    assert "one data set" in found.candidates[0].doubts


def test_red_noise_that_two_sets_share_tightens_no_exclusion_limit():
    model = systems.alone()
    toas = noisy.toas(model, 0, 240, red=(-12.3, 4))
    first, second = telescopes.halves(toas)
    whole, joined = (
        planets.search(model, toas),
        planets.search(model, first, others=[(model, second)]),
    )
    slow = [
        x.excluded_amplitude[(x.period.value > 500) & (x.period.value < 1500)].value
        for x in (whole.limits, joined.limits)
    ]
    assert np.median(slow[1]) / np.median(slow[0]) == pytest.approx(1.05, abs=0.2)
    assert "secure" not in [x.verdict for x in joined.candidates]


def test_a_toa_that_is_in_two_sets_counts_once(sets):
    (model, toas), halves = sets[0], telescopes.halves(sets[0][1])
    with pytest.warns(UserWarning, match="60 of the 120 TOAs of set 2"):
        found = planets.report(planets.fit(model, halves[0], others=[(model, toas)]))
    assert [x.toas for x in found.data_sets] == [60, 60]
    with pytest.raises(ValueError, match="Every TOA of set 2"):
        planets.fit(model, toas, others=[(model, halves[1])])


def test_a_pulsar_is_known_by_its_place_and_its_spin_and_not_by_its_name():
    def pulsar(name, place="13:00:03.08", spin=160.80966):
        lines = {"PSR": name, "RAJ": place, "DECJ": "12:40:55", "F0": spin, "PEPOCH": 50000}
        return Identity.of(systems.load(systems.text(lines)))

    others = pulsar("J1300+1240"), pulsar("B1257+12", "13:10:00"), pulsar("B1257+12", spin=161)
    assert list(map(pulsar("B1257+12").could_be, others)) == [True, False, False]


def test_sets_of_different_pulsars_are_refused(sets):
    with pytest.raises(TimingModelError, match="is of another"):
        planets.search(*sets[0], others=[(systems.alone(F0=161.2), sets[1][1])])
    with pytest.raises(ValueError, match="list of pairs"):
        planets.search(*sets[0], others=sets[1])


def test_the_other_commands_take_a_second_set(sets):
    orbits = planets.search(*observed(3, 1.5e-6)).fitter.model
    alone, both = (planets.confirm(*sets[1], orbits, others=x).orbits[0] for x in ((), sets[:1]))
    assert (both.verdict, both.amplitude.error < 0.6 * alone.amplitude.error) == ("confirmed", True)
    options = {"years": 1, "cadence": 30, "error": 5}
    alone, both = (
        planets.forecast(orbits, sets[1][1], **options, others=x) for x in ((), sets[:1])
    )
    assert np.median(both.limits.amplitude_error / alone.limits.amplitude_error) < 0.6
    quiet = [observed(n, 0) for n in (4, 5)]
    found = planets.recover(
        *quiet[0], others=quiet[1:], injections=6, at_limit=True, min_period=5 * u.day
    )
    assert (found.at_limit["found"] >= 5, len(found.as_dict()["data_sets"])) == (True, 2)


def test_weigh_and_sample_take_the_planets_from_one_set_to_the_other():
    truth, first, second = telescopes.b1257(0)
    found = planets.weigh(*first, others=[second])
    assert (found.detected, noisy.is_right(found.report, truth)) == (True, True)
    assert len({x.fitter.model.KIN.value for x in found.report.data_sets}) == 1
    with pytest.warns(UserWarning, match="not converged"):
        posterior = planets.sample(
            found.fitter.model, first[1], others=[second], max_steps=30, tilt=0
        )
    assert any(name.endswith("of set 2") for name in posterior.noise_samples)


def test_a_survey_of_two_folders_joins_a_pulsars_sets(sets, tmp_path, capsys):
    write(tmp_path, sets)
    (tmp_path / "b" / "c.par").write_text(
        systems.text(systems.PULSAR | {"PSR": "J1", "F0": "50 1"})
    )
    words = "survey", tmp_path / "a", tmp_path / "b", "--jobs", 1, "--no-plots"
    joined, lonely = answer(capsys, tmp_path, *words)["pulsars"]
    assert ([x["name"] for x in joined["data_sets"]], lonely["status"]) == (["a", "b"], "failed")
    assert (tmp_path / "out" / "a+b-survey" / "a-search.set2.par").exists()
    assert answer(capsys, tmp_path, *words)["pulsars"][0]["reused"]


def test_hdf5_and_feather_give_one_answer():
    a, b = (
        planets.search(*planets.read_arrays(systems.shared(x)))
        for x in (FEATHER, "arrays/J0605+3757.hdf5")
    )
    assert (a.report.chi2, a.report.dof) == (pytest.approx(b.report.chi2, abs=0.01), 554 - 40)
    assert a.limits.excluded_amplitude.value == pytest.approx(
        b.limits.excluded_amplitude.value, rel=0.01
    )
    assert a.fitter.model.PB.value == pytest.approx(55.6723, abs=1e-3)


def test_a_feathers_own_noise_gives_the_chi2_of_a_dense_fit():
    table = feather.read_table(path := systems.shared(FEATHER))
    stated, data = json.loads(table.schema.metadata[b"json"])["noisedict"], table.to_pydict()
    t, backends = np.array(data["toas"]), np.array(data["backend_flags"])
    efac, equad, ecorr = (
        np.array([stated[f"J0605+3757_{x}_{key}"] for x in backends])
        for key in ("efac", "log10_t2equad", "log10_ecorr")
    )
    together = (np.abs(t - t[:, None]) < 1) & (backends == backends[:, None])
    together &= together.sum(axis=0) > 1
    covariance = (
        np.diag(efac**2 * (np.square(data["toaerrs"]) + 100**equad)) + together * 100**ecorr
    )
    root = np.linalg.cholesky(covariance)
    design = np.linalg.solve(root, np.transpose([data[f"Mmat_{n}"] for n in range(40)]))
    design, left = design / np.linalg.norm(design, axis=0), np.linalg.solve(root, data["residuals"])
    left -= design @ np.linalg.lstsq(design, left, rcond=1e-13)[0]
    found = planets.search(*planets.read_arrays(path), noise="par", min_period=5 * u.day)
    assert found.report.chi2 == pytest.approx(left @ left, abs=0.05)


def test_an_orbit_in_a_file_of_residuals_is_written_for_confirm(tmp_path, capsys):
    shutil.copyfile(systems.shared("arrays/J0605+3757.hdf5"), path := tmp_path / "a.hdf5")
    with h5py.File(path, "r+") as file:
        file["Residuals"][:] += 2e-4 * np.sin(file["TOAs in seconds"][:] / 86400 / 1.3)
    found = answer(capsys, tmp_path, "search", path, "--jobs", 1, "--min-period", 3, "--no-plots")
    (candidate,), (par,) = found["candidates"], found["files"]
    assert (candidate["period_days"], candidate["amplitude_us"]) == pytest.approx(
        (2.6 * np.pi, 200), rel=0.02
    )
    assert "only stand in" in " ".join((tmp_path / par).read_text().replace("#", "").split())
    (orbit,) = answer(capsys, tmp_path, "confirm", path, "--orbits", par, "--no-plots")["orbits"]
    assert orbit["amplitude_us"] == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize("name", [FEATHER, "arrays/J0605+3757.hdf5"])
def test_a_file_that_is_cut_short_or_lacks_a_field_is_named(name, tmp_path, capsys):
    source = systems.shared(name)
    (path := tmp_path / f"a{source.suffix}").write_bytes(source.read_bytes()[:90000])
    assert f"{path} is cut short" in answer(capsys, tmp_path, "search", path, status=1)["error"]
    shutil.copyfile(source, path)
    if name == FEATHER:
        feather.write_feather(feather.read_table(source).drop_columns("residuals"), path)
    else:
        with h5py.File(path, "r+") as file:
            del file["Residuals"]
    error = answer(capsys, tmp_path, "search", path, status=1)["error"]
    assert (str(path) in error, "lacks the field 'residuals'" in error.lower()) == (True, True)
