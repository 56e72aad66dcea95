import json
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from emcee.backends import HDFBackend
from pint.models import get_model, get_model_and_toas
from pint.residuals import Residuals

from pint_perturbed_planets.cli import main
from pint_perturbed_planets.files.tim_writing import tim_text
from tests import companions, noisy, systems

PLANET_KEYS = {"index", "mass_mearth", "mass_mearth_err", "inclination_deg", "inclination_deg_err"}


@pytest.mark.parametrize(
    "command", ["demo", "fit", "scan", "weigh", "sample", "search", "survey", "simulate", "convert"]
)
def test_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    shown = capsys.readouterr().out
    assert all(part in shown for part in (f"example:\n  psrplanets {command}", "--out", "--json"))


@pytest.mark.thorough
def test_the_demo_finds_three_planets_and_weighs_two(tmp_path):
    command = [sys.executable, "-m", "pint_perturbed_planets", "demo", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    found = json.loads(done.stdout)
    assert (found["simulated"], found["dynamics"], found["warnings"]) == (True, "NBODY", [])
    for planet, true in zip(found["planets"][1:], (4.264, 3.874), strict=True):
        assert abs(planet["mass_mearth"] - true) < 3 * planet["mass_mearth_err"] < 0.3
    periods = [candidate["period_days"] for candidate in found["candidates"]]
    assert periods == pytest.approx([25.262, 66.5419, 98.2114], rel=1e-3)
    assert len(list((tmp_path / "psrplanets-demo").glob("*.png"))) == 9
    assert found["files"][-1].endswith("demo.html")
    assert all(line.startswith("psrplanets: ") for line in done.stderr.splitlines())


@pytest.mark.thorough
def test_the_real_toas_of_j0337(answer):
    par, tim = (systems.shared(f"j0337/J0337+1715.{kind}") for kind in ("par", "tim"))
    found = answer("fit", par, tim, "--no-plots")
    masses = [found["pulsar_mass_msun"], *(p["mass_mearth"] / 332946.08 for p in found["planets"])]
    assert found["rms_us"] < 1.5
    assert masses == pytest.approx([1.4378, 0.19751, 0.4101], rel=0.003)


def test_fit_writes_the_post_fit_file_and_overwrites_nothing(run, files, fitted, tmp_path):
    arguments = "fit", files / "nbody.par", files / "toas.tim", "--no-plots"
    status, out, _ = run(*arguments)
    written = tmp_path / "out" / "nbody-fit.par"
    assert (status, "inclination (deg)" in out) == (0, True)
    assert get_model(written).KIN_2.value == pytest.approx(fitted.model.KIN_2.value, abs=0.01)
    written.write_text("precious")
    status, _, err = run(*arguments)
    assert (status, "--overwrite" in err, written.read_text()) == (1, True, "precious")
    assert (run(*arguments, "--overwrite")[0], written.read_text() != "precious") == (0, True)


@pytest.mark.thorough
def test_scan_takes_a_tempo_file(answer, files):
    (par,) = answer("convert", files / "kepler.par", "--to", "bt2p")["files"]
    found = answer("scan", par, files / "toas.tim", "--steps", 18, "--jobs", 2)
    assert {"dynamics", "chi2", "dof"} < set(found)
    assert all(set(planet) > PLANET_KEYS for planet in found["planets"])
    assert abs(found["tau_deg"] - 2.57) < 3 * found["tau_deg_err"] < 1
    assert any(name.endswith("tau.png") for name in found["files"])


@pytest.mark.thorough
def test_simulate_then_weigh_with_no_detection(answer, files):
    (tim,) = answer("simulate", files / "kepler.par", "--tim", files / "toas.tim")["files"]
    found = answer("weigh", files / "kepler.par", tim, "--pulsar-mass", 1.6, "--jobs", 1)
    assert (found["dynamics"], found["detected"], found["pulsar_mass_msun"]) == (
        "KEPLER",
        False,
        1.6,
    )
    assert [planet["mass_mearth"] for planet in found["planets"]] == [None] * 3


def test_simulate_on_a_cadence(answer, files, tmp_path):
    options = "--start", 49000, "--end", 49100, "--cadence", 10, "--frequency", 430, 1400
    assert answer("simulate", files / "kmw.par", *options, "--error", 3)["toas"] == 11
    model, toas = get_model_and_toas(files / "kmw.par", tmp_path / "out" / "kmw-simulated.tim")
    assert 0.2 < Residuals(toas, model).chi2 / 11 < 3
    lines = (tmp_path / "out" / "kmw-simulated.tim").read_text().splitlines()
    assert [line.split()[1][:3] + " " + line.split()[3] for line in lines[1:3]] == [
        "430 3.000",
        "140 3.000",
    ]


@pytest.mark.thorough
def test_sample_warns_of_a_short_chain(answer, files, tmp_path):
    (tmp_path / "a.par").write_text(systems.par("NBODY", ["KIN_2", "KIN_3"]))
    found = answer("sample", tmp_path / "a.par", files / "toas.tim", "--max-steps", 10)
    assert (found["converged"], "not converged" in found["warnings"][-1]) == (False, True)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        ".a-sample.sha256",
        "a-chain.h5",
        "a-corner.png",
        "a-sample.html",
    ]


@pytest.mark.thorough
def test_a_killed_sample_leaves_a_chain_and_no_process(files, tmp_path):
    (tmp_path / "a.par").write_text(systems.par("NBODY", ["KIN_2"]))
    command = [
        sys.executable,
        "-m",
        "pint_perturbed_planets",
        "sample",
        "a.par",
        files / "toas.tim",
    ]
    options = ["--jobs", "2", "--samples", "9999999"]
    with subprocess.Popen(command + options, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        while process.poll() is None and not (tmp_path / "a-chain.h5").exists():
            time.sleep(0.1)
        process.kill()
        process.communicate(timeout=60)  # a worker that lived on would hold the pipe open
    assert HDFBackend(tmp_path / "a-chain.h5", read_only=True).iteration >= 50


def test_convert_writes_each_record_of_a_catalogue(answer):
    found = answer("convert", systems.shared("b1257/psrcat.db"))
    assert [get_model(name).PSR.value for name in found["files"]] == ["J0337+1715", "B1257+12"]
    assert "S400" in " ".join(found["warnings"])


def test_convert_switches_dynamics_and_renumbers(answer, files):
    model = get_model(
        answer("convert", files / "kmw.par", "--to", "NBODY", "--first", 3)["files"][0]
    )
    assert (model.DYNAMICS.value, float(model.PB.value), model.KOM.frozen) == (
        "NBODY",
        98.2114,
        False,
    )


def test_a_name_from_a_file_cannot_choose_the_folder(answer, tmp_path):
    record = systems.text(
        systems.PULSAR | {"PSR": None, "PSRJ": "../../x", "BINARY": "BT2P"} | systems.ORBITS
    )
    (tmp_path / "a.db").write_text(record.replace(" 1\n", "\n") + "@---\n")
    answer("convert", tmp_path / "a.db")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["_.._X-psrplanets.par"]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"A1_5": 1}, "A1_5"),
        ({"OSCEPOCH": 2449750}, "OSCEPOCH"),
        ({"F0": "160.8097 1"}, "fit"),
        ({"F0": None}, "F0"),
        (None, "No such file"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(changes, named, run, files, tmp_path):
    if changes:
        (tmp_path / "a.par").write_text(systems.par("NBODY", systems.FITTED, **changes))
    status, out, err = run("fit", tmp_path / "a.par", files / "toas.tim", "--json")
    assert (status, list(json.loads(out))) == (1, ["error"])
    assert err.splitlines()[-1].startswith("psrplanets: error: ")
    assert named in err.splitlines()[-1]
    assert not (tmp_path / "out").exists()


def test_overwrite_removes_what_the_command_wrote_before_and_nothing_else(run, files, tmp_path):
    (out := tmp_path / "out").mkdir()
    for name in ("kepler-fit.tim", "kepler-fit-signal.png", "kepler-notes.txt"):
        (out / name).write_text("old")
    assert run("fit", files / "kepler.par", files / "toas.tim", "--no-plots", "--overwrite")[0] == 0
    assert sorted(path.name for path in out.iterdir()) == ["kepler-fit.par", "kepler-notes.txt"]


def test_a_chain_that_is_cut_short_is_named(run, files, tmp_path):
    (tmp_path / "out").mkdir()
    with h5py.File(chain := tmp_path / "out" / "nbody-chain.h5", "w") as file:
        file["chain"] = np.zeros(10000)
    chain.write_bytes(chain.read_bytes()[:3000])
    status, _, err = run("sample", files / "nbody.par", files / "toas.tim")
    assert (status, f"{chain} is cut short" in err) == (1, True)


def test_forecast_evolve_and_confirm_answer_in_json(answer, files):
    campaign = answer("forecast", files / "nbody.par", "--years", 4, "--cadence", 20, "--error", 1)
    assert [len(planet["mass_mearth_err"]) for planet in campaign["planets"]] == [10, 10]
    assert answer("evolve", files / "nbody.par", "--years", 50)["stable"]
    orbits = ("--orbits", files / "nbody.par")
    found = answer("confirm", files / "kepler.par", files / "toas.tim", *orbits)["orbits"]
    assert [orbit["verdict"] for orbit in found] == ["confirmed"] * 3


@pytest.fixture
def lonely(tmp_path):
    (par := tmp_path / "lonely.par").write_text(systems.text(systems.PULSAR))
    (tim := tmp_path / "lonely.tim").write_text(tim_text(noisy.toas(systems.alone(), 0, 60)))
    return par, tim


def test_recover_gives_the_same_on_two_processes_and_resumes(answer, lonely, tmp_path):
    options = ("recover", *lonely, "--injections", 6, "--min-period", 10, "--seed", 1)
    first = answer(*options, "--jobs", 2)
    assert {Path(x).suffix for x in first["files"]} == {".jsonl", ".ecsv", ".png", ".html"}
    assert first["at_limit"]["tried"] == 2
    assert answer(*options, "--jobs", 1, "--no-plots")["injections"] == first["injections"]
    (tmp_path / "out" / "lonely-recover.jsonl").unlink()
    assert answer(*options, "--jobs", 1, "--no-plots")["injections"] == first["injections"]


def test_confirm_pairs_each_period_with_its_size(answer, run, lonely):
    claims = ("--period", "730+-20", "--mass", 890, "--period", "31.5", "--amplitude", 0.01)
    heavy, light = answer("confirm", *lonely, *claims)["orbits"]
    assert (heavy["period_days_err"], heavy["verdict"]) == (20, "refuted")
    assert (light["expected_amplitude_us"], light["verdict"]) == (pytest.approx(0.01), "undecided")
    assert heavy["excluded_amplitude_us"] < 2
    assert "each --period one" in run("confirm", *lonely, *claims[:6], "--overwrite")[2]
    assert "either --orbits" in run("confirm", *lonely, "--overwrite")[2]


@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plots_come_in_vector_formats_and_the_page_keeps_its_own(answer, lonely, kind, start):
    files = list(map(Path, answer("fit", *lonely, "--plot-format", kind, "--latex")["files"]))
    assert {x.suffix for x in files} == {".par", f".{kind}", ".tex", ".html"}
    assert all(x.read_bytes().startswith(start) for x in files if x.suffix == f".{kind}")
    assert "data:image/png" in files[-1].read_text()


def test_distant_writes_its_page_with_every_prior(answer, tmp_path):
    model, toas = companions.with_orbit(None, 2, count=50)
    (par := tmp_path / "slow.par").write_text(model.as_parfile())
    toas.write_TOA_file(tim := tmp_path / "slow.tim", include_info=False)
    found = answer("distant", par, tim, "--max-period", 500, "--prior", "MPSR normal 1.5 0.1")
    assert found["period_years_95"][1] < found["excluded"]["period_years"][-1] == pytest.approx(500)
    assert found["effective_samples"] >= 400
    assert "MPSR normal 1.5 0.1" in (tmp_path / "out" / "slow-distant.html").read_text("utf-8")
