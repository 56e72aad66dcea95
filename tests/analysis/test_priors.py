"""A user's priors on single parameters."""

from copy import deepcopy

import numpy as np
import pytest
from pint.models.priors import GaussianBoundedRV, Prior
from scipy import stats

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.priors import priors_of
from tests import noisy, systems

pytestmark = pytest.mark.filterwarnings("ignore:The chain has not converged")


@pytest.fixture(scope="module")
def weak():
    """Planets whose pulls are too weak to weigh them, in one plane."""
    bodies = [x | {"KIN": 60} for x in noisy.LIGHT]
    free = [x | {"KIN": "60 1"} for x in noisy.free_orbits(bodies)]
    return systems.system(free), noisy.toas(systems.system(bodies), 0, 60, 1.5)


@pytest.mark.parametrize("text", ["F0 normal 2 0.5", "F0 uniform 1 3", "F0 loguniform 1 3"])
def test_each_kind_has_the_density_of_scipy(text):
    (prior,), x = priors_of(systems.alone(), [text]), np.linspace(0.5, 3.5, 8)
    assert prior.log_density(x) == pytest.approx(prior.law.logpdf(x))
    assert str(prior) == text


def test_pints_own_priors_are_read_unless_one_is_typed():
    model = systems.b1257("NBODY")
    model.MPSR.prior = Prior(GaussianBoundedRV(1.5, 0.2, 1.5, 9))
    model.KIN_2.prior = model.KIN_3.prior = Prior(stats.norm(50, 2))
    found = {x.name: x for x in priors_of(model, ["kin_3 uniform 40 45"])}
    assert found["MPSR"].median == pytest.approx(1.5 + 0.2 * 0.6745, abs=1e-3)
    assert (str(found["KIN_2"]), found["KIN_3"].kind) == ("KIN_2 normal 50 2", "uniform")


@pytest.mark.thorough
def test_a_mass_follows_its_own_prior_or_the_pulsars_to_the_two_thirds(weak):
    model = deepcopy(weak[0])
    model.MPSR.prior = Prior(stats.norm(1.4, 0.14))
    priors = ["KIN normal 60 0.2", "M2_2 normal 5e-6 2e-7"]
    found = planets.sample(model, weak[1], noise="par", priors=priors, max_steps=300)
    first, second = (np.log(x.to_value("M_sun")) for x in found.masses.values())
    assert np.polyfit(np.log(found.samples["MPSR"].value), first, 1)[0] == pytest.approx(
        2 / 3, 0.03
    )
    assert first.std() == pytest.approx(0.1 * 2 / 3, rel=0.2)
    assert (np.exp(second.mean()), second.std()) == pytest.approx((5e-6, 0.04), rel=0.2)
    assert {x["name"] for x in found.as_dict()["priors"]} == {"MPSR", "KIN", "M2_2"}
    assert "normal 1.4 0.14" in str(found)


@pytest.mark.parametrize(
    ("prior", "said"),
    [
        ("MASS normal 1 2", "names no parameter"),
        ("KIN_3 normal 60 2", "names no parameter"),
        ("TNREDGAM normal 4 1", "names no parameter.*KIN_2"),
        ("A1 normal 0.002 1e-6", r"leaves out the whole posterior, which is near 0\.000(19|20)"),
        ("M2 uniform 1e-8 2e-8", "leaves out the whole posterior.*minimum mass"),
    ],
)
def test_one_that_cannot_serve_is_refused(weak, prior, said):
    with pytest.raises(ValueError, match=said):
        planets.sample(*weak, noise="par", priors=[prior])
