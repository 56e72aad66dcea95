"""The page, in a real browser, and results as tables."""

import json
import shutil
from dataclasses import replace
from hashlib import sha256
from io import StringIO
from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from IPython.core.formatters import DisplayFormatter
from playwright.sync_api import sync_playwright

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.survey import Survey
from pint_perturbed_planets.cli import main
from pint_perturbed_planets.display.page import page as page_of
from pint_perturbed_planets.display.quantities import mass_text, planet_mass
from pint_perturbed_planets.display.summaries import summary_of
from pint_perturbed_planets.files.tim_writing import tim_text
from pint_perturbed_planets.timing.derived import Measurement
from tests import noisy, systems

TEXT = r"<script>document.title=1</script>$\x_$&"
SECTIONS = ["Warnings and notes", "Plots", "Details", "Noise and outliers", "Par file"]


def test_the_page_in_chromium(tmp_path, capsys):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    systems.needs(browser, "Chromium")
    model = systems.fittable("NBODY", PSR=TEXT)
    toas = noisy.toas(model, 0, 200, efac=2, jitter=0, outliers=0.01)
    for row, flags in enumerate(toas.table["flags"]):
        flags["f"] = (f"_{TEXT}", "plain")[row % 2]
    par, tim = tmp_path / "a.par", tmp_path / "a.tim"
    par.write_text(model.as_parfile())
    tim.write_text(tim_text(toas))
    options = ["--noise", "auto", "--jobs", "1", "--json", "--out", str(tmp_path)]
    assert main(["fit", str(par), str(tim), *options]) == 0
    files, requests = json.loads(capsys.readouterr().out)["files"], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (tmp_path / files[-1]).as_uri())
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator("table").first.bounding_box()["y"] < 600
        assert page.title() == f"{TEXT}: psrplanets fit"
        assert page.locator("script").count() == 0
        assert page.locator(".answer").inner_text().startswith("Planet 2 weighs 4.")
        assert page.locator("h2").all_inner_texts() == [*SECTIONS, "To repeat this run"]
        drawn = page.evaluate("[...document.images].filter(x => x.naturalWidth).length")
        assert drawn == page.locator("figcaption").count() == sum(f.endswith("png") for f in files)
        shown = page.inner_text("body")
    assert all(x in shown for x in (f"EFAC -f _{TEXT}", sha256(tim.read_bytes()).hexdigest()))
    assert [url for url in requests if not url.startswith("data:")] == [address]


@pytest.mark.thorough
def test_a_survey_of_a_thousand_sorts_and_leads_to_each_pulsars_evidence(tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    systems.needs(browser, "Chromium")
    toas = noisy.toas(systems.alone(), 0, 60, more=lambda t, _: 2e-5 * np.sin(t / 5))
    (tmp_path / (name := "a #1 <b>")).with_suffix(".par").write_text(systems.text(systems.PULSAR))
    (tmp_path / name).with_suffix(".tim").write_text(tim_text(toas))
    (host,) = planets.survey(tmp_path, store=tmp_path / "kept", min_period=10, pages=True).pulsars
    peaks = [
        {"period_days": 9.0, "verdict": "not significant", "false_alarm_probability": 1 / n}
        for n in range(1, 1000)
    ]
    others = [
        replace(host, name=f"p{n}", answer=host.answer | {"candidates": [], "peaks": [x]})
        for n, x in enumerate(peaks)
    ]
    summary = summary_of(Survey((*others, host), ()))
    empty = {"warnings": [], "pictures": [], "par": "", "command": "", "checksums": {}}
    html = page_of("survey", summary, **empty, address="kept/{}-search.html".format)
    (tmp_path / "survey.html").write_text(html)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        page.goto((tmp_path / "survey.html").as_uri())
        names = page.locator("table.sortable tbody td:first-child")
        assert (names.count(), names.first.inner_text(), names.nth(1).inner_text()) == (
            1000,
            name,
            "p998",
        )
        for first in (name, "p0"):
            page.get_by_role("button", name="false alarm").click()
            assert names.first.inner_text() == first
        page.get_by_role("button", name="verdict").click()
        names.first.get_by_role("link").click()
        assert page.locator(".answer").inner_text().startswith("1 secure candidate, at 31.4")
        assert "The evidence for each candidate" in page.inner_text("body")


def test_a_report_is_a_table_for_jupyter_ecsv_and_latex(fitted):
    report = planets.report(fitted)
    shown, _ = DisplayFormatter().format(report)
    assert f"<td>{mass_text(report.planet(2).mass)}</td>" in shown["text/html"]
    assert shown["text/plain"] == str(report)
    table, ecsv, latex = report.as_table(), StringIO(), StringIO()
    table.write(ecsv, format="ascii.ecsv")
    assert Table.read(ecsv.getvalue(), format="ascii.ecsv")["mass_mearth"].quantity[1] == (
        report.planet(2).mass.value
    )
    table["name"] = ["a_b", "5%", "$"]
    table.write(latex, format="latex", include_names=["name", "mass_mearth"])
    assert all(x in latex.getvalue() for x in (r"mass\_mearth", r"a\_b", r"5\%", r"\$ \\"))


@pytest.mark.parametrize(
    ("mass", "sides", "text"),
    [
        (4.26412, None, "4.264 ± 0.043 M⊕"),
        (4.26412, [4.22, 4.4], "4.264 +0.136 −0.044 M⊕"),
        (635.66, None, "2.000 ± 0.020 MJup"),
        (65770, None, "0.1975 ± 0.0020 M☉"),
    ],
)
def test_a_mass_is_rounded_to_its_error_in_a_unit_that_suits_it(mass, sides, text):
    found = Measurement(mass * u.M_earth, mass / 100 * u.M_earth)
    assert mass_text(found, sides and sides * u.M_earth) == text


def test_a_planets_limit_is_in_the_unit_of_its_minimum_mass():
    least = Measurement(3.4 * u.M_earth, 0.01 * u.M_earth)
    planet = SimpleNamespace(minimum_mass=least, mass_upper_limit=0.43 * u.M_jup)
    assert planet_mass(planet) == "< 137 M⊕"
