import json
import os
import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Thread

import numpy as np
import pytest
from astropy.table import Table
from dask.distributed import Client

import pint_perturbed_planets as planets
from pint_perturbed_planets.files.tim_writing import tim_text
from tests import noisy, systems

OPTIONS = ("--jobs", 1, "--no-plots")


@pytest.fixture
def folder(tmp_path):
    """Two pulsars, of which one has a planet."""
    (folder := tmp_path / "pulsars").mkdir()
    for name, amplitude in (("empty", 0), ("host", 2e-5)):
        toas = noisy.toas(systems.alone(), 0, 60, more=lambda t, _, x=amplitude: x * np.sin(t / 5))
        (folder / f"{name}.par").write_text(systems.text(systems.PULSAR))
        (folder / f"{name}.tim").write_text(tim_text(toas))
    return folder


def test_failures_are_rows_and_a_second_run_redoes_only_what_changed(answer, folder, tmp_path):
    for name in ("broken.par", "broken.tim", "lonely.par"):
        (folder / name).write_text("F0 <b>fast</b>\n")
    files = answer("survey", folder, "--jobs", 2)["files"]
    table = Table.read(files[0])
    assert list(table["name"]) == ["broken", "empty", "host", "lonely"]
    assert table["candidates"].tolist() == [None, 0, 1, None]
    assert table["period_days"].quantity[2].value == pytest.approx(10 * np.pi, rel=1e-3)
    assert ("F0" in table["reason"][0], table["reason"][3]) == (True, "There is no lonely.tim.")
    assert [os.path.splitext(name)[1] for name in files] == [
        *[".ecsv"] * 4,
        *[".png"] * 3,
        ".html",
    ]
    assert sum(Table.read(files[2])["secure"]) == 1
    with (folder / "empty.par").open("a") as par:
        par.write("DM 0\n")
    again = answer("survey", folder, *OPTIONS)["pulsars"]
    assert [pulsar["reused"] for pulsar in again] == [False, False, True, False]
    (tmp_path / "out" / "pulsars-survey.ecsv").write_text("precious")
    with pytest.raises(AssertionError, match="--overwrite"):
        answer("survey", folder, *OPTIONS)


def test_a_stored_file_is_refused_if_edited_and_written_again_if_deleted(answer, folder, tmp_path):
    options = (*OPTIONS, "--min-period", 10)
    answer("survey", folder, *options)
    stored = tmp_path / "out" / "pulsars-survey" / "host-search.par"
    first = stored.read_text()
    stored.unlink()
    answer("survey", folder, *options)
    assert stored.read_text() == first
    stored.write_text("precious")
    with pytest.raises(AssertionError, match=r"host-search.par is not as a survey wrote it"):
        answer("survey", folder, *options)
    assert stored.read_text() == "precious"
    again = answer("survey", folder, *options, "--overwrite")["pulsars"]
    assert ([x["reused"] for x in again], stored.read_text()) == ([True, False], first)


def test_each_pulsar_keeps_its_own_warnings_among_threads(folder):
    with (folder / "host.par").open("a") as par:
        par.write("DM 1\nDM 0\n")
    with ThreadPoolExecutor(2) as pool:
        empty, host = planets.survey(folder, min_period=10, executor=pool).answers
    assert (empty["warnings"], "DM is given twice" in host["warnings"][0]) == ([], True)


@pytest.mark.thorough
def test_a_cluster_outlives_a_killed_worker(answer, folder):
    killed = []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            killed.extend([pids[w] for w, tasks in client.processing().items() if tasks][:1])
            time.sleep(0.05)
        os.kill(killed[0], signal.SIGKILL)

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(host="127.0.0.1", **options) as client:
        pids = client.run(os.getpid)
        (killer := Thread(target=kill_a_busy_worker)).start()
        found = answer("survey", folder, "--no-plots", "--scheduler", client.scheduler.address)
        killer.join()
        assert killed[0] not in client.run(os.getpid).values()
    assert [len(pulsar["candidates"]) for pulsar in found["pulsars"]] == [0, 1]


def test_an_unreachable_scheduler_is_named(run, folder, monkeypatch):
    monkeypatch.setattr("pint_perturbed_planets.cli.workers._PATIENCE", 0.5)
    with socket.socket() as deaf:  # bound, so that nothing else can be there, but not listening
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, out, _ = run("survey", folder, "--scheduler", address, "--json")
    assert (status, f"--scheduler {address} cannot be reached" in json.loads(out)["error"]) == (
        1,
        True,
    )


def test_links_copies_and_awkward_names_stop_nothing_and_count_once(answer, folder, tmp_path):
    for name, place in (("=1+1", "empty"), ("#hash", "host")):
        for kind in ("par", "tim"):
            (folder / f"{place}.{kind}").rename(folder / f"{name}.{kind}")
    (copy := folder / "copy").mkdir()
    for kind in ("par", "tim"):
        shutil.copy(folder / f"#hash.{kind}", copy)
        (folder / f"{'x' * 245}.{kind}").write_text(f"{(folder / f'=1+1.{kind}').read_text()}\n")
    (copy / "back").symlink_to(folder)
    (folder / "again").symlink_to(copy)
    (folder / "loop").symlink_to("loop")
    found = answer("survey", folder, *OPTIONS, "--min-period", 10)
    rows = {pulsar["name"][:5]: pulsar["status"][0] for pulsar in found["pulsars"]}
    assert rows == {"#hash": "s", "=1+1": "s", "xxxxx": "f", "loop": "f"}
    assert {name[:5] for name in Table.read(found["files"][0])["name"]} == {*rows} - {"=1+1"} | {
        "'=1+1"
    }
    assert sum(Table.read(found["files"][2])["secure"]) == 1


def test_a_survey_with_no_answer_fails_and_a_dangling_link_is_refused_first(run, folder, tmp_path):
    for par in folder.glob("*.par"):
        par.write_text("F0 fast\n")
    (tmp_path / "out").symlink_to("nowhere")
    assert "Change --out" in run("survey", folder, *OPTIONS)[2]
    (tmp_path / "out").unlink()
    status, _, err = run("survey", folder, *OPTIONS)
    assert (status, "No pulsar" in err) == (1, True)


def test_injections_measure_the_completeness(answer, folder):
    options = (*OPTIONS, "--min-period", 10)
    stated = answer("survey", folder, *options)
    found = answer("survey", folder, *options, "--injections", 8)
    assert [(x["reused"], len(x["injections"])) for x in found["pulsars"]] == [(False, 8)] * 2
    assert (stated["at_limit"]["tried"], found["at_limit"]["tried"]) == (0, 2)  # both have one PSR
    change = np.subtract(*(x["completeness"]["fraction"] for x in (found, stated)))
    assert 0 < np.abs(change).mean() < 0.05
