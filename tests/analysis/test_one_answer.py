"""One set of TOAs gives one answer, whatever its par file says of the noise."""

from copy import deepcopy

import numpy as np
import pytest

import pint_perturbed_planets as planets
from pint_perturbed_planets.files.tim_writing import tim_text
from tests import archives, noisy, realistic, systems
from tests.analysis.test_noise import keywords

SPOILT = {"EFAC": "TEL @ 9", "EQUAD": "TEL @ 30", "TNREDAMP": -9, "TNREDGAM": 1, "TNREDC": 5}


@pytest.fixture(scope="module")
def toas():
    def more(mjds, radio):
        return 1.1e-6 * np.sin(mjds / 9) + 5e-6 * (radio == 1200)

    return noisy.toas(systems.alone(), 4, 320, efac=1.3, dm=(-13.4, 3), more=more)


@pytest.fixture(scope="module")
def found(toas):
    return planets.search(systems.alone(DM=0), toas)


def test_the_par_files_noise_changes_nothing(found, toas):
    spoilt = planets.search(systems.alone(DM=0, **SPOILT), toas)
    assert keywords(spoilt.report) == keywords(found.report) == {"EFAC", "TNDMAMP"}
    assert spoilt.report.chi2 == pytest.approx(found.report.chi2, abs=1)
    (ours,), (theirs,) = spoilt.candidates, found.candidates
    assert abs(ours.amplitude.value - theirs.amplitude.value) < 0.05 * theirs.amplitude.error
    assert "TNREDAMP" not in spoilt.fitter.model.params


def test_fit_chooses_the_noise_that_the_search_did(found, toas):
    again = planets.report(planets.fit(found.fitter.model, toas, noise="auto"))
    for ours, theirs in zip(again.noise.lines, found.report.noise.lines, strict=True):
        assert ours.split()[0] == theirs.split()[0]
    assert again.chi2 == pytest.approx(found.report.chi2, abs=1)


def test_an_offset_of_a_radio_band_is_a_jump_and_no_noise(found):
    jump = found.fitter.model.JUMP1
    assert (jump.key.lower(), jump.key_value[0].value < 1200 < jump.key_value[1].value) == (
        "freq",
        True,
    )
    assert jump.value == pytest.approx(-5e-6, abs=3 * jump.uncertainty_value)
    assert not any(line.startswith("TNCHROM") for line in found.report.noise.lines)


def test_rival_noise_models_come_in_order_with_each_candidates_chance():
    def more(mjds, _):
        return 2e-6 * np.sin(mjds / 9)

    toas = noisy.toas(systems.alone(), 2, 120, efac=1.25, red=(-13.1, 2), more=more)
    models = planets.search(systems.alone(), toas).as_dict()["noise_models"]
    rises = [x["delta_objective"] for x in models]
    assert (rises[0], len(rises) > 1, rises == sorted(rises), rises[-1] <= 10) == (
        0,
        True,
        True,
        True,
    )
    assert len({x["description"] for x in models}) == len(models)
    assert len({x["candidates"][0]["false_alarm_probability"] for x in models}) == len(models)


def test_a_duplicate_toa_counts_once(tmp_path):
    model = systems.alone()
    toas = noisy.toas(model, 0, 60)
    lines = tim_text(toas).splitlines()
    (tmp_path / "a.tim").write_text("\n".join([*lines, *lines[1:31]]))
    with pytest.warns(UserWarning, match="30 of 90 TOAs are duplicates"):
        assert len(planets.read_tim(tmp_path / "a.tim", deepcopy(model))) == 60
    with pytest.warns(UserWarning, match="Each counts once"):
        twice = planets.fit(model, toas + toas)
    assert twice.model.F0.uncertainty_value == pytest.approx(
        planets.fit(model, toas).model.F0.uncertainty_value, abs=0
    )


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [5274, 5424, 5433, 3438, 3730])
def test_errors_that_a_session_shares_across_backends_are_no_planet(seed):
    found, _ = realistic.search_of_millisecond_noise(seed)
    assert [step.verdict for step in found.steps] == ["not significant"]


@pytest.mark.thorough
def test_b1257_weighs_the_same_with_its_dm_free_and_its_noise_spoilt():
    model, toas = archives.load("jodrell/B1257+12")
    other = systems.load(model.as_parfile() + "TNREDAMP -9\nTNREDGAM 2\n")
    other.DM.frozen = False
    first, second = (planets.weigh(x, toas) for x in (model, other))
    for a, b in zip(first.coplanar.planets, second.coplanar.planets, strict=True):
        assert abs(a.mass.value - b.mass.value) < 0.1 * abs(a.mass_68 - a.mass.value).min()
    best = first.as_dict()["noise_models"][0]
    assert best["planets"][0]["mass_mearth"] == first.coplanar.planets[0].mass.value.value


@pytest.mark.parametrize("name", ["jodrell/B1821-19", "jodrell/J1812-1910", "utmost/J1022+1001"])
def test_a_real_pulsars_written_files_give_its_noise_again(name, tmp_path):
    """One has vast red noise, one has outliers, and one a nearly circular binary."""
    first = planets.search(*archives.load(name))
    noise = first.report.noise
    (tmp_path / "a.tim").write_text(tim_text(noise.toas, [x.row for x in noise.outliers]))
    model = first.fitter.model
    second = planets.search(model, planets.read_tim(tmp_path / "a.tim", model))
    assert keywords(second.report) == keywords(first.report)
    assert second.report.chi2 == pytest.approx(first.report.chi2, abs=2)
    assert [x.verdict for x in first.steps] == ["not significant"]
