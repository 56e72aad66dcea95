"""The import hook, in new processes. ``.ci/installs`` runs these under each kind of install."""

import os
import pickle
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from reference import oracle
from tests import systems

DELAY = """
import sys, numpy as np, astropy.units as u
from pint.models import get_model
from pint.toa import get_TOAs_array
toas = get_TOAs_array(np.array([49800.0]), "@", scale="tdb", errors=1 * u.us, ephem="builtin")
print(get_model(sys.argv[1]).delay(toas)[0].value)
"""


@pytest.fixture
def python(tmp_path):
    def run(code, *arguments, **settings):
        return subprocess.run(
            [sys.executable, "-c", code, *arguments],
            cwd=tmp_path, env=systems.environment(**settings), capture_output=True, text=True,
        )  # fmt: skip

    return run


def test_starting_python_imports_nothing_heavy(python):
    code = "import sys; print({'pint', 'numpy', 'pint_perturbed_planets'} & set(sys.modules))"
    assert python(code).stdout == "set()\n"


def test_users_with_no_planets_import_no_numba(python, tmp_path):
    (tmp_path / "a.par").write_text(systems.text(systems.PULSAR))
    done = python(
        DELAY + "print('numba' in sys.modules, 'pint_perturbed_planets' in sys.modules)", "a.par"
    )
    assert done.stdout.split()[-2:] == ["False", "True"]


def test_the_hook_can_be_turned_off_and_an_import_still_registers(python, files):
    code = f"""
from pint.models import get_model
try: get_model({str(files / "kmw.par")!r})
except ValueError: print("refused")
import pint_perturbed_planets
print(get_model({str(files / "kmw.par")!r}).DYNAMICS.value)
"""
    assert python(code, PSRPLANETS_AUTOLOAD="0").stdout.split() == ["refused", "KMW"]


def test_a_broken_plugin_warns_and_pint_goes_on(python, tmp_path):
    (tmp_path / "pint_perturbed_planets.py").write_text("raise RuntimeError('broken')")
    (tmp_path / "a.par").write_text(systems.text(systems.PULSAR))
    done = python(DELAY, "a.par")
    assert (done.returncode, "failed to load" in done.stderr) == (0, True)


@pytest.fixture
def copied(tmp_path):
    """A copy of the package, which the `python` fixture imports in its place."""
    package = Path(find_spec("pint_perturbed_planets").origin).parent
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(package, tmp_path / package.name, ignore=ignore)


def test_an_edit_to_what_a_kernel_calls_is_compiled_anew(python, copied):
    code = """
from pint_perturbed_planets.dynamics.kepler import eccentric_longitude
print(eccentric_longitude(0.5, 0.0, 0.0)[0])
"""
    before = float(python(code, PSRPLANETS_AUTOLOAD="0").stdout)
    source = copied / "dynamics" / "kernels" / "trigonometry.py"
    source.write_text(source.read_text().replace("= x * _nine_terms", "= 2 * x * _nine_terms"))
    assert float(python(code, PSRPLANETS_AUTOLOAD="0").stdout) == pytest.approx(2 * before)


def test_a_read_only_install_compiles_says_so_and_works(python, tmp_path, files, copied):
    """Files stand where numba's cache folders would go, which stops even root from writing."""
    (copied / "dynamics" / "__pycache__").touch()
    blocked = {
        "XDG_CACHE_HOME": os.devnull,
        "NUMBA_CACHE_DIR": "",
        "ASTROPY_CACHE_DIR": str(tmp_path),
    }
    done = python(DELAY, str(files / "kepler.par"), **blocked)
    expected = systems.delay(systems.b1257("KEPLER"), oracle.barycentric(49800.0))[0]
    assert float(done.stdout) == pytest.approx(expected, abs=1e-12)
    assert "compiling" in done.stderr


@pytest.mark.thorough
def test_kernels_are_kept_on_disk(python, tmp_path, files):
    runs = [python(DELAY, str(files / "kepler.par"), NUMBA_CACHE_DIR=str(tmp_path)) for _ in "12"]
    assert ["compiling" in done.stderr for done in runs] == [True, False]
    assert float(runs[0].stdout) == float(runs[1].stdout)


@pytest.mark.parametrize("hook", ["0", "1"])
def test_a_stored_model_opens_in_a_process_that_has_imported_nothing(hook, python, tmp_path):
    """So do the tasks that a cluster's workers are sent."""
    (tmp_path / "model").write_bytes(pickle.dumps(systems.b1257("NBODY")))
    code = "import pickle, pint_perturbed_planets.timing\n"
    code += "print(pickle.load(open('model', 'rb')).KIN_2.value)"
    assert python(code, PSRPLANETS_AUTOLOAD=hook).stdout == "53.0\n"
