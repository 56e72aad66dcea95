import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pint.models import get_model

from tests import systems


def test_stock_pintk(files, fitted, tmp_path):
    systems.needs(shutil.which("xvfb-run") or os.environ.get("DISPLAY"), "Xvfb or a display")
    display = ["xvfb-run", "-a", "-s", "-screen 0 1400x980x24"] if shutil.which("xvfb-run") else []
    model = systems.fittable("NBODY", KIN_2=60, KIN_3=55)
    model.change_binary_epoch(48500)
    (tmp_path / "in.par").write_text(model.as_parfile())
    arguments = tmp_path / "in.par", files / "toas.tim", tmp_path / "out.par"
    done = subprocess.run(
        [*display, sys.executable, Path(__file__).with_name("drive_pintk.py"), *arguments],
        capture_output=True, text=True, timeout=200, env=systems.environment(),
    )  # fmt: skip
    assert done.returncode == 0, done.stderr[-3000:]
    written = get_model(tmp_path / "out.par")
    assert written.KIN_2.value == pytest.approx(fitted.model.KIN_2.value, abs=0.2)
    assert written.EINSTEIN.value
