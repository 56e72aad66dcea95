"""Par files of other models are read just as they are without the plugin."""

import json
import subprocess
import sys

import pytest
from pint.config import examplefile

from tests import systems

READER = """
import io, json, sys, warnings
from loguru import logger
from pint.models import get_model, model_builder, timing_model
results = {"plugin": "BinaryPlanets" in timing_model.Component.component_types}
for name, (text, options) in json.load(sys.stdin).items():
    logged = []
    logger.remove()
    logger.add(lambda line: logged.append(line.record["message"]), level="WARNING")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = get_model(io.StringIO(text), **options)
            found = [sorted(model.as_parfile(include_info=False).splitlines())]
            found += [sorted(model.params), model.get_derived_params()]
        except Exception as error:
            found = [type(error).__name__, str(error)]
    guess = sorted(model_builder.guess_binary_model(model_builder.parse_parfile(io.StringIO(text))))
    results[name] = [found, sorted(str(w.message) for w in caught), sorted(logged), guess]
print(json.dumps(results))
"""
ORBIT = {"PB": 1.6, "A1": 1.2, "T0": 49765.1, "ECC": 0.1, "OM": 30}
OUTER = {"BINARY2": "DD", "PB_2": 327, "A1_2": 74, "T0_2": 49700, "ECC_2": 0.03, "OM_2": 95}
FILES = {
    "isolated": ({}, {}),
    "DD": ({"BINARY": "DD"} | ORBIT, {}),
    "DD with a stray PB_3": ({"BINARY": "DD", "PB_3": 98} | ORBIT, {}),
    "DD with a stray PB_2": ({"BINARY": "DD", "PB_2": 98} | ORBIT, {}),
    "DD with our keywords": (
        {"BINARY": "DD", "MPSR": 1.4, "DYNAMICS": "KMW", "MRATIO": 1} | ORBIT,
        {},
    ),
    "our keywords with no BINARY": ({"OSCEPOCH": 50000, "TAU_3": 1}, {}),
    "an orbit with no BINARY": (ORBIT, {}),
    "a triple": ({"BINARY": "DD"} | ORBIT | OUTER, {}),
    "T2": ({"BINARY": "T2"} | ORBIT, {}),
    "T2, guessed": ({"BINARY": "T2"} | ORBIT, {"allow_T2": True}),
    "T2 with KIN": ({"BINARY": "T2", "KIN": 50, "KOM": 9, "PX": 1} | ORBIT, {"allow_T2": True}),
    "BT2P": ({"BINARY": "BT2P"} | systems.ORBITS, {}),
    "an unknown model": ({"BINARY": "XYZ"} | ORBIT, {}),
}


@pytest.fixture(scope="module")
def readings():
    cases = {name: (systems.text(systems.PULSAR | lines), x) for name, (lines, x) in FILES.items()}
    with open(examplefile("B1855+09_NANOGrav_9yv1.gls.par")) as real:
        cases["B1855+09"] = (real.read(), {})
    return [
        json.loads(
            subprocess.run(
                [sys.executable, "-c", READER], input=json.dumps(cases), text=True, check=True,
                capture_output=True,
                env=systems.environment(PSRPLANETS_AUTOLOAD=on, PYTHONHASHSEED="0"),
            ).stdout
        )
        for on in "01"
    ]  # fmt: skip


def test_the_plugin_changes_no_model_warning_or_error(readings):
    without, hooked = readings
    assert (without.pop("plugin"), hooked.pop("plugin")) == (False, True)
    assert len(without) == len(FILES) + 1
    assert hooked == without
