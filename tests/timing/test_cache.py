import copy
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import astropy.units as u
import numpy as np
import pytest
from pint.models.timing_model import TimingModel
from pint.residuals import Residuals
from pint.toa import get_TOAs_array

from pint_perturbed_planets.dynamics import trajectory
from pint_perturbed_planets.dynamics.kernels import integrator, variational
from pint_perturbed_planets.dynamics.solution import Solution
from tests import systems


@pytest.fixture
def work(monkeypatch):
    """Counts of solutions, of integrations, and of tangents in each direction of time."""
    counts = Counter()

    def count(owner, name, size=lambda *_: 1):
        original = getattr(owner, name)

        def counted(*args):
            counts[name] += size(*args)
            return original(*args)

        monkeypatch.setattr(owner, name, counted)

    count(Solution, "__init__")
    count(integrator, "integrate")
    count(trajectory, "integrate_tangents", lambda _, seeds, tangents, *rest: tangents / 2)
    return counts


@pytest.mark.parametrize("dynamics", ["KMW", "NBODY"])
def test_one_solve_serves_a_residual_and_a_design_matrix(dynamics, epochs, work):
    model = systems.b1257(dynamics, ["PB_2", "ECC_3", "PB"])
    Residuals(epochs, model)
    assert (work["__init__"], work["integrate_tangents"]) == (1, 0)
    integrations = work["integrate"]
    model.designmatrix(epochs)
    model.F0.value += 1e-12
    model.designmatrix(epochs)
    assert work == {"__init__": 1, "integrate": integrations, "integrate_tangents": 2}


def test_the_design_matrix_is_pints_own(epochs):
    model = systems.fittable("NBODY", F1="-1e-13 1")
    for f0 in (160.8, 200.0):
        model.F0.value = f0
        expected = TimingModel.designmatrix.__wrapped__(model, epochs)[0]
        assert np.array_equal(model.designmatrix(epochs)[0], expected)


@pytest.mark.parametrize("site", ["@", "arecibo"])
def test_the_delay_is_pints_own(site):
    model = systems.b1257("KMW", DM=10, PX=1)
    toas = get_TOAs_array(
        np.linspace(49000, 50000, 20), site, freqs=430 * u.MHz, ephem="builtin", include_bipm=False
    )
    expected = np.zeros(len(toas)) * u.s
    for function in (x for part in model.DelayComponent_list for x in part.delay_funcs_component):
        own = getattr(function, "__wrapped__", function.__func__)
        expected += own(function.__self__, toas, expected)
    assert np.array_equal(model.delay(toas), expected)


def test_a_massless_planet_needs_no_new_integration(epochs, work):
    model = systems.b1257("NBODY")
    before, integrations = systems.delay(model, epochs), work["integrate"]
    model.A1.value *= 2
    assert np.abs(systems.delay(model, epochs) - before).max() > 1e-6
    assert work["integrate"] == integrations


def in_place(model):
    model.A1_2.quantity[...] = 0.0014 * model.A1_2.units


CHANGES = {
    "value": (lambda m: setattr(m.KIN_2, "value", 60), {"KIN_2": 60}),
    "quantity": (lambda m: setattr(m.KOM_3, "quantity", 9 * m.KOM_3.units), {"KOM_3": 9}),
    "in place": (in_place, {"A1_2": 0.0014}),
    "set_param_values": (lambda m: m.set_param_values({"MPSR": 1.6}), {"MPSR": 1.6}),
    "epoch": (lambda m: setattr(m.OSCEPOCH, "value", 49800), {"OSCEPOCH": 49800}),
    "setting": (lambda m: setattr(m.EINSTEIN, "value", True), {"EINSTEIN": "Y"}),
    "a new mass": (lambda m: setattr(m.KIN, "value", 2), {"KIN": 2}),
}


@pytest.mark.parametrize("how", CHANGES)
@pytest.mark.parametrize("twin", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_it_is_never_stale(how, twin, epochs):
    original = systems.fittable("NBODY")
    before, _ = systems.delay(original, epochs), original.designmatrix(epochs)
    change, lines = CHANGES[how]
    expected = systems.fittable("NBODY", **lines)
    for model in (twin(original), original):
        assert np.array_equal(systems.delay(model, epochs), before)
        change(model)
        assert np.array_equal(systems.delay(model, epochs), systems.delay(expected, epochs))
        assert not np.array_equal(systems.delay(model, epochs), before)
        ours, theirs = (m.d_delay_d_param(epochs, "KIN_3").value for m in (model, expected))
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_the_component_has_no_hook_that_the_model_would_borrow():
    """A model looks up what it lacks in its components, and Python 3.10 lacks these."""
    component = type(systems.b1257().components["BinaryPlanets"])
    assert not {"__getstate__", "__setstate__", "__deepcopy__"} & set(vars(component))


def test_models_can_be_used_from_several_threads(epochs):
    models = [systems.fittable(d, A1_2=x) for d in ("KMW", "NBODY") for x in (0.0012, 0.0013)]
    expected = [pickle.loads(pickle.dumps(model)).designmatrix(epochs)[0] for model in models]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda model: model.designmatrix(epochs)[0], models))
    assert all(map(np.array_equal, found, expected))
    assert integrator.integrate.targetoptions["nogil"]
    assert variational.integrate_tangents.targetoptions["nogil"]


def test_a_trajectory_too_long_to_keep_gives_the_same_delays(epochs, monkeypatch):
    expected = systems.delay(systems.b1257("NBODY"), epochs)
    monkeypatch.setattr(trajectory, "_STEPS_PER_LEG", 16)
    monkeypatch.setattr(trajectory, "_KEPT_BYTES", 4000)
    model = systems.b1257("NBODY")
    model.delay(epochs[::2])
    assert np.array_equal(systems.delay(model, epochs), expected)
