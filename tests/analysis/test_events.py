"""Glitches, jumps, changes of DM and lost turns: found, sized, written and shown."""

import json
from copy import deepcopy

import astropy.units as u
import numpy as np
import pytest
from astropy.time import TimeDelta
from pint.fitter import Fitter
from pint.models import get_model_and_toas
from pint.models.timing_model import Component

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.search.detect import detect
from pint_perturbed_planets.analysis.survey.shared import groups_of
from pint_perturbed_planets.cli import main
from pint_perturbed_planets.files.tim_writing import tim_text
from tests import archives, noisy, realistic, sudden, systems

EPOCH, SPIN = systems.EPOCH + 300.0, float(str(systems.PULSAR["F0"]).split()[0])
#: Seconds of delay at 1400 MHz for each pc/cm³.
DM = 1 / 2.41e-4 / 1400**2
#: What multiplies each kind's shape, and the size that it must be given.
SIZES = {
    "glitch": (2e-11 * 86400, 2e-11),
    "jump": (4e-5, 40.0),
    "dm step": (5e-3 * DM, 5e-3),
    "dm dip": (2e-2 * DM, -2e-2),
    "turn": (-1 / SPIN, -1.0),
}


def pulsar(kind, seed=1, planet=0.0, backend=None):
    """A par file that lacks an event, and TOAs with red noise. `backend` alone may show it."""
    model = systems.alone(DM=0)
    toas = noisy.toas(model, seed, 400, red=(-13.3, 3.5), jitter=0)
    model, toas = realistic.numbered(model, toas)
    mjds, radio = toas.get_mjds().value, toas.get_freqs().value
    for flags, high in zip(toas.table["flags"], np.arange(len(toas)) // 4 % 2, strict=True):
        flags["be"] = "ab"[high]
    shown = np.array([backend in (None, flags["be"]) for flags in toas.table["flags"]])
    event = SIZES[kind][0] * sudden.shape(kind, mjds, radio, EPOCH, 150.0) * shown
    return model, realistic.delayed(toas, event + planet * np.sin(mjds / 7))


def save(folder, model, toas, name="a"):
    toas = deepcopy(toas)
    shift = (toas.table["tdbld"] - np.array([t.tdb.mjd_long for t in toas.table["mjd"]])).data
    toas.adjust_TOAs(TimeDelta(shift.astype(float) * u.day))
    (folder / f"{name}.par").write_text(model.as_parfile())
    (folder / f"{name}.tim").write_text(tim_text(toas))
    return [str(folder / f"{name}.{kind}") for kind in ("par", "tim")]


def gap_of(toas):
    mjds = toas.get_mjds().value
    return mjds[mjds < EPOCH].max(), mjds[mjds > EPOCH].min()


@pytest.mark.parametrize(("kind", "backend"), [*((x, None) for x in SIZES), ("jump", "b")])
def test_each_kind_is_sized_and_pint_fits_the_written_files(kind, backend, tmp_path, capsys):
    if kind == "dm dip" and "SimpleExponentialDip" not in Component.component_types:
        pytest.skip("this PINT has no dips")
    model, toas = pulsar(kind, backend=backend)
    options = ["--json", "--no-plots", "--jobs", "1", "--out", str(tmp_path)]
    files = save(tmp_path, model, toas)
    assert main(["fit", *files, "--noise", "auto", *options]) == 0
    found = json.loads(capsys.readouterr().out)
    (event,), (first, last) = found["events"], gap_of(toas)
    assert (event["kind"], event["backend"], found["noise"]["outliers"]) == (kind, backend, [])
    assert event["false_alarm_probability"] < 1e-6
    assert abs(event["mjd"] - EPOCH) < 3 * event["mjd_err"]
    assert first < event["mjd"] < last or kind == "glitch" or backend
    size = SIZES[kind][1] * np.exp((EPOCH - event["mjd"]) / 150 * (kind == "dm dip"))
    assert event["size"] == pytest.approx(
        size, rel=0.1 if kind == "dm dip" else 1e-9, abs=3 * event["size_err"]
    )
    assert event["size_err"] < 0.1 * abs(size)
    model, toas = get_model_and_toas(*[*found["files"], files[1]][:2])
    theirs = Fitter.auto(toas, model)
    theirs.fit_toas()
    assert theirs.resids.chi2 == pytest.approx(found["chi2"], rel=0.02)
    assert found["chi2"] / found["dof"] == pytest.approx(1, abs=0.2)


def test_a_glitch_hides_no_planet_unless_events_are_turned_off():
    model, toas = pulsar("glitch", planet=1.2e-6)
    found, blind = (planets.search(model, toas, events=x) for x in (True, False))
    assert ([x.kind for x in found.events], blind.events) == (["glitch"], ())
    assert found.candidates[0].period.value.value == pytest.approx(14 * np.pi, rel=0.003)
    at = np.searchsorted(found.limits.period.value, 400)
    assert blind.limits.amplitude[at] > 2 * found.limits.amplitude[at]
    assert "The TOAs show a glitch at MJD" in str(found)


def test_under_par_only_what_is_written_is_fitted():
    model, toas = pulsar("jump")
    fitter = planets.fit(model, toas)
    assert (planets.report(fitter).events, fitter.model.free_params) == ((), model.free_params)


def test_weigh_finds_a_glitch_beside_the_pulls():
    truth, start, toas = noisy.short_span(0)
    mjds = toas.get_mjds().value
    found = planets.weigh(start, realistic.delayed(toas, -1e-6 * np.maximum(mjds - EPOCH, 0)))
    assert [x.kind for x in found.report.events] == ["glitch"]
    assert noisy.is_right(found.report, truth)


def test_a_change_that_could_be_the_same_at_all_frequencies_is_no_change_of_dm():
    model, toas = pulsar("jump")
    late = toas.get_mjds().value > EPOCH - 200
    toas.table["freq"][late] = 1400.0
    assert [x.kind for x in planets.report(planets.fit(model, toas, noise="auto")).events] == [
        "jump"
    ]


@pytest.mark.parametrize("kind", ["glitch", "jump", "dm step", "turn"])
def test_at_real_epochs_a_strong_event_has_its_kind_and_its_gap(kind):
    case = sudden.case(kind, 1, sigmas=1000)
    found, _ = detect(*case.start.again(case.data()))
    (event,) = found.data.events
    assert (event.kind.name, case.gap[0] < event.epoch < case.gap[1]) == (kind, True)
    assert not found.candidates
    assert detect(*case.start.again(case.data(event=False)))[0].data.events == ()


@pytest.mark.parametrize("seed", [19174, 19500, 19502])
def test_one_bad_toa_among_thirty_is_no_event(seed):
    data = realistic.search_of_noise(seed, 0.05)[0].data
    assert (len(data.events), np.sum(~data.noise.kept)) == (0, 1)


def test_only_an_epoch_that_one_telescopes_pulsars_share_is_pointed_out():
    def event(n, mjd, telescope="jodrell"):
        return {"pulsar": f"P{n}", "mjd": mjd, "mjd_err": 8.0, "telescope": telescope}

    scattered = [event(n, 50000 + 410 * n) for n in range(12)]
    shared = [event(20 + n, 53001 + 3 * n) for n in range(4)]
    elsewhere = [event(30 + n, 52000, f"site {n}") for n in range(4)]
    groups = groups_of([*shared, *scattered, *elsewhere], [6000.0] * 20)
    assert list(map(sorted, groups)) == [[0, 1, 2, 3]]


def test_a_survey_lists_the_events_and_their_shared_epoch(tmp_path):
    for n in range(3):
        model, toas = pulsar("jump", seed=n)
        model.PSR.value = f"J000{n}+0000"
        save(tmp_path, model, toas, f"p{n}")
    found = planets.survey(tmp_path, min_period=10 * u.day)
    assert [(x["pulsar"], x["kind"], x["shared_by"]) for x in found.as_dict()["events"]] == [
        (f"p{n}", "jump", 3) for n in range(3)
    ]
    assert "probably the telescope's: p0, p1 and p2" in " ".join(str(found).split())


@pytest.mark.thorough
def test_a_real_glitch_that_is_taken_out_is_put_back():
    (event,) = planets.search(*archives.load("jodrell/B1718-35", ("GL",))).events
    assert (event.kind, event.size) == ("glitch", pytest.approx(7.8e-9, abs=3 * event.size_err))
    assert event.mjd == pytest.approx(49937, abs=60)
