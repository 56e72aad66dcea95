import os
import shutil
import subprocess
import sys
from pathlib import Path

import astropy.units as u
import pytest
from pint.models import get_model

import pint_perturbed_planets as planets
from pint_perturbed_planets.timing.component import HAS_BINARY2
from tests import systems


def after_pintk(model, tim, folder):
    systems.needs(shutil.which("xvfb-run") or os.environ.get("DISPLAY"), "Xvfb or a display")
    display = ["xvfb-run", "-a", "-s", "-screen 0 1400x980x24"] if shutil.which("xvfb-run") else []
    model.change_binary_epoch(48500)
    (folder / "in.par").write_text(model.as_parfile())
    arguments = folder / "in.par", tim, folder / "out.par", folder / "pintk.png"
    done = subprocess.run(
        [*display, sys.executable, Path(__file__).with_name("drive_pintk.py"), *arguments],
        capture_output=True, text=True, timeout=200, env=systems.environment(),
    )  # fmt: skip
    assert done.returncode == 0, done.stderr[-3000:]
    return get_model(folder / "out.par")


@pytest.mark.thorough
def test_stock_pintk(files, fitted, tmp_path):
    model = systems.fittable("NBODY", KIN_2=60, KIN_3=55)
    written = after_pintk(model, files / "toas.tim", tmp_path)
    assert written.KIN_2.value == pytest.approx(fitted.model.KIN_2.value, abs=0.2)
    assert written.EINSTEIN.value


@pytest.mark.thorough
@pytest.mark.skipif(not HAS_BINARY2, reason="needs PINT 1.1.8")
def test_relativistic_planets_of_a_binary_in_pintk(tmp_path):
    more = {"RELATIVITY": "Y", "KOPEIKIN": "Y", "PMRA": 40, "PMDEC": -80, "POSEPOCH": 49750}
    truth, start = (
        systems.load(systems.with_host("NBODY", **tilts).as_parfile(), **more)
        for tilts in ({}, {"KIN_2": 58, "KIN_3": 52})
    )
    toas = planets.simulate(truth, systems.decade(200), error=0.3 * u.us, seed=1)
    toas.write_TOA_file(tmp_path / "toas.tim", include_info=False)
    written = after_pintk(start, tmp_path / "toas.tim", tmp_path)
    assert abs(written.KIN_2.value - 53) < 3 * written.KIN_2.uncertainty_value < 6
    assert (written.BINARY2.value, written.RELATIVITY.value) == ("PSRPLANETS", True)
