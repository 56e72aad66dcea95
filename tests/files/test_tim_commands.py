"""Each command and timing flag of TEMPO and tempo2 takes effect, or is named."""

import warnings
from decimal import Decimal

import astropy.units as u
import numpy as np
import pytest
from pint.models import get_model_and_toas
from pint.residuals import Residuals

import pint_perturbed_planets as planets
from pint_perturbed_planets.files.tim_writing import tim_text
from tests import systems

PAR = systems.text(systems.PULSAR)
COUNT = 12
PULSE = 1 / 160.809658662


def toa(n, late=0.0, name="toa", error=2.0, flags=""):
    """The nth of some exact TOAs, `late` by some seconds."""
    turns = int(n * 30 * 86400 / PULSE)
    mjd = 49750 + (turns / Decimal("160.809658662") + Decimal(late)) / 86400
    return f"{name}{n} {1000 + 100 * n} {mjd:.18f} {error} @ {flags}\n"


def block(rows, **how):
    return "".join(toa(n, **how) for n in rows)


FIRST, SECOND = block(range(6)), block(range(6, COUNT))


@pytest.fixture
def read(tmp_path):
    """Gives the model, the TOAs, their residuals in µs, and all that was said."""

    def reader(text, par=PAR, **included):
        for name, content in {"a": f"FORMAT 1\n{text}", **included}.items():
            (tmp_path / f"{name}.tim").write_text(content)
        (tmp_path / "a.par").write_text(par)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = planets.read_par(tmp_path / "a.par")
            toas = planets.read_tim(tmp_path / "a.tim", model)
        found = Residuals(toas, model, subtract_mean=False).time_resids.to_value(u.us)
        return model, toas, found.astype(float), " ".join(str(w.message) for w in caught)

    return reader


def late(seconds, flags=""):
    return block(range(6, COUNT), late=seconds, flags=flags)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (FIRST + "TIME -0.002\n" + late(0.002), ""),
        (FIRST + "TIME 1\nTIME -1.002 by the log\n" + late(0.002), ""),
        (FIRST + "PHASE -0.25\n" + late(PULSE / 4), ""),
        (FIRST + late(0.002, "-to -0.002"), ""),
        (FIRST + "TIME -0.001\n" + late(0.002, "-to -0.001"), ""),
        (FIRST + late(PULSE / 4, "-padd -0.25"), ""),
        (FIRST + late(-1, "-addsat +1"), "line 8: -addsat is applied to 6 TOAs"),
        (FIRST + late(0.001, "-radd -0.001"), "-radd is applied to 6 TOAs"),
        (FIRST + toa(20, 1e-3, "Cbad") + SECOND, "line 8: a C before the name comments out 1 TOA"),
        (block(range(COUNT), name="Crab"), ""),
        (FIRST + "SKIP\nTIME 0.002\nNOSKIP\n" + SECOND, "line 9: PINT would apply this TIME to 6"),
        (FIRST + "SKIP\n" + late(1e-3) + "NOSKIP\n" + SECOND, "line 8: SKIP drops 6 TOAs"),
        (FIRST + SECOND + "END\n" + toa(20, 1e-3), "END drops 1 TOA"),
        ("EMIN 1\n" + FIRST + toa(20, 1e-3, error=0.5) + SECOND, "line 2: EMIN drops 1 TOA"),
        ("EMAX 3\n" + FIRST + toa(20, 1e-3, error=4) + SECOND, "EMAX drops 1 TOA"),
        ("FMAX 2500\n" + FIRST + toa(20, 1e-3) + SECOND, "FMAX drops 1 TOA"),
        ("FMIN 950\n" + toa(-1, 1e-3) + FIRST + SECOND, "FMIN drops 1 TOA"),
        ("EFAC 1.0 # off pulse\nMODE 1 weighted\n" + FIRST + SECOND, ""),
        *(
            (f"{name} 0\n" + FIRST + SECOND, f"{name} is not applied")
            for name in (
                "DITHER",
                "EMAP",
                "MODE",
                "PHA1",
                "PHA2",
                "SEARCH",
                "SIM",
                "TRACK",
                "ZAWGT",
            )
        ),
    ],
    ids=lambda x: (
        x if len(x) < 70 else " ".join(w for w in x.split() if w[:2] in "-t-p" or w.isupper())[:30]
    ),
)
def test_the_result_is_the_clean_files(text, said, read):
    _, toas, residuals, warned = read(text)
    assert len(toas) == COUNT
    assert np.abs(residuals).max() < 1e-3
    assert said in warned if said else not warned


@pytest.mark.parametrize(
    ("commands", "error"),
    [
        ("EFAC 3", 6),
        ("EQUAD 1.5", 2.5),
        ("EFAC 2\nEQUAD 1.5", 5),
        ("SIGMA 7", 7),
        ("ESET 7", 7),
        ("EFLOOR 3", 3),
        ("EFLOOR 1", 2),
        ("GLOBAL_EFAC 2", 4),
        ("T2EFAC -be X 2", 4),
    ],
)
def test_errors_are_set(commands, error, read):
    toas = read(f"{commands}\n" + block(range(3), flags="-be X"))[1]
    assert toas.get_errors().to_value(u.us) == pytest.approx([error] * 3)


def test_an_included_file_has_its_own_end_and_format(read):
    _, toas, _, said = read("INCLUDE b.tim\n" + SECOND, b=f"FORMAT 1\n{FIRST}END\n")
    assert (len(toas), "PINT would drop the 6 TOAs after this END" in said) == (COUNT, True)
    fields = (line.split() for line in FIRST.splitlines())
    princeton = "".join(f"@{'':14}{f:>9}{mjd[:20]}{e:>9}\n" for _, f, mjd, e, _ in fields)
    for text in ("INCLUDE b.tim\n" + SECOND, f"{SECOND}FORMAT 0\n{princeton}"):
        _, toas, residuals, _ = read(text, b=princeton)
        assert (len(toas), np.abs(residuals).max() < 2e-3) == (COUNT, True)


def test_an_error_of_zero_needs_an_equad(read):
    text = FIRST + toa(7, error=0)
    model, toas, _, _ = read(text, PAR + "EQUAD MJD 40000 60000 1.5\n")
    assert model.scaled_toa_uncertainty(toas).to_value(u.us)[-2:] == pytest.approx([2.5, 1.5])
    with pytest.raises(ValueError, match=r"line 8: .*EQUAD"):
        read(text)


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (f"{FIRST}JUMP\n{late(5e-5)}JUMP\n", ""),
        (f"{FIRST}JUMP\n{late(5e-5)}", ""),
        (f"JUMP\n{FIRST}JUMP\nJUMP\n{late(5e-5)}JUMP\n", ""),
        (f"{FIRST}JUMP\n{late(5e-5)}JUMP\n", "JUMP_1 -0.00004\n"),
    ],
    ids=["a block", "left open", "every TOA in a block", "TEMPO's line"],
)
def test_each_jump_block_gets_one_fitted_offset(text, lines, read, tmp_path):
    fitted = planets.fit(*read(text, PAR + lines)[:2]).model
    (name,) = (name for name in fitted.free_params if name.startswith("JUMP"))
    assert fitted[name].quantity.to_value(u.us) == pytest.approx(-50, abs=1e-2)
    again, _, residuals, _ = read(text, fitted.as_parfile())
    assert (again.free_params, np.ptp(residuals) < 1e-2) == (fitted.free_params, True)
    model, toas = get_model_and_toas(tmp_path / "a.par", tmp_path / "a.tim")
    assert Residuals(toas, model).chi2 < 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_what_is_written_reads_back_in_both_readers(seed, read, tmp_path):
    rng = np.random.default_rng(seed)
    commands = ["JUMP", "TIME 1e-4", "PHASE 0.1", "EFAC 1.5", "EQUAD 1", "INFO x", "SIGMA 3", ""]
    flags = ["-be A", "-be B -to 2e-5", "-padd 0.05", "-addsat 1e-4", "-radd 1e-5", ""]
    names = ["toa", "time", "I", "sim", "jump_", "$x_", "é"]
    text = "".join(
        f"{rng.choice(commands)}\n"
        + toa(n, rng.normal(0, 1e-5), rng.choice(names), flags=rng.choice(flags))
        for n in rng.permutation(30)
    )
    dynamics = rng.choice(list(systems.MASSES))
    par = systems.par(dynamics, DM=rng.uniform(0, 0.01), EFAC="-be A 1.3", EQUAD="-be B 2")
    model, toas, residuals, _ = read(text, par)
    errors = model.scaled_toa_uncertainty(toas).value
    ours = read(tim_text(toas), model.as_parfile())[:2]
    for model, toas in (ours, get_model_and_toas(tmp_path / "a.par", tmp_path / "a.tim")):
        again = Residuals(toas, model, subtract_mean=False).time_resids.to_value(u.us)
        np.testing.assert_allclose(again.astype(float), residuals, atol=1e-3)
        np.testing.assert_allclose(model.scaled_toa_uncertainty(toas).value, errors)
