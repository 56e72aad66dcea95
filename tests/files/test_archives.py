from urllib.error import URLError

import pytest

import pint_perturbed_planets as planets
from pint_perturbed_planets.files import archives as published
from pint_perturbed_planets.files.pairing import pairs_in
from tests import archives


def test_published_toas_come_from_the_cache_and_replace_nothing(tmp_path):
    archives.seed_cache()
    par, tim = planets.archive_files("B1257+12", tmp_path)
    assert [x.read_bytes() for x in (par, tim)] == [
        x.read_bytes() for x in archives.files("jodrell/B1257+12")
    ]
    par.write_text("precious")
    with pytest.raises(FileExistsError, match="--overwrite"):
        planets.archive_files("B1257+12", tmp_path)
    assert par.read_text() == "precious"


@pytest.mark.parametrize("cause", ["no network", "its checksum is wrong"])
def test_a_failed_download_says_which_file_to_get(cause, tmp_path, monkeypatch):
    def download(*_, **__):
        if cause == "no network":
            raise URLError(cause)
        return __file__

    monkeypatch.setattr(published, "download_file", download)
    monkeypatch.setattr(published, "clear_download_cache", lambda url: None)
    with pytest.raises(OSError, match=rf"best.par cannot be downloaded: {cause}.*B1257\+12.par"):
        planets.archive_files("B1257+12", tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("name", "count"), zip(archives.NAMES, (415, 151, 10, 23), strict=True))
def test_each_archive_pairs_up_as_it_is_published(name, count):
    pairs = pairs_in(archives.folder(name))
    assert sum(not pair.reason for pair in pairs) == count
    assert [pair.name for pair in pairs if pair.reason] == ["J1751-2857_J1751-withoutBON128"] * (
        name == "epta"
    )


def test_an_ambiguous_pairing_is_a_row(tmp_path):
    (tmp_path / "J0001+01").mkdir()
    for name in ("best.par", "old.tim", "new.tim"):
        (tmp_path / "J0001+01" / name).touch()
    ((name, _, tim, reason),) = pairs_in(tmp_path)
    assert (name, tim, "ambiguous" in reason) == ("J0001+01", None, True)
