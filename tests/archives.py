"""The real pulsars of ``../shared/archives``, unpacked outside the project."""

import os
import tarfile
from functools import cache
from pathlib import Path
from tempfile import gettempdir, mkdtemp

from astropy.utils.data import import_file_to_cache, is_url_in_cache

import pint_perturbed_planets as planets
from pint_perturbed_planets.files import archives as published
from pint_perturbed_planets.files.pairing import pairs_in

from . import systems

NAMES = ("jodrell", "utmost", "epta", "nanograv")
#: Most of the files name an ephemeris that cannot be had offline.
EPHEM = "DE440"
#: It has a TOA whose error is zero.
UNREADABLE = "jodrell/J1713+0747"


@cache
def folder(archive):
    packed = systems.shared(f"archives/{archive}.tar.xz")
    target = Path(gettempdir(), f"psrplanets-archives-{packed.stat().st_size}", archive)
    if not target.exists():
        with tarfile.open(packed) as file:
            file.extractall(draft := mkdtemp(), filter="data")
        try:
            os.rename(draft, target.parent)
        except OSError:  # another process was first
            assert target.exists()
    return target


@cache
def pairs(archive):
    """The par and the tim file of each pulsar, by a name such as ``jodrell/B1257+12``."""
    found = (pair for pair in pairs_in(folder(archive)) if pair.par and pair.tim)
    return {f"{archive}/{pair.name.split('_')[0]}": (pair.par, pair.tim) for pair in found}


def names(*archives):
    return [name for archive in archives or NAMES for name in pairs(archive)]


def files(name):
    return pairs(name.split("/")[0])[name]


def load(name, without=(), folder=None):
    """A pulsar's model and TOAs. Lines that start with any of `without` are left out."""
    par, tim = files(name)
    if without:
        lines = [x for x in par.read_text().splitlines() if not x.startswith(tuple(without))]
        (par := Path(folder or mkdtemp(), "edited.par")).write_text("\n".join(lines))
    model = planets.read_par(par, as_planets=False, ephem=EPHEM)
    return model, planets.read_tim(tim, model)


#: The starts of the lines of any orbit.
ORBIT = ("BINARY", "PB", "A1", "T0", "TASC", "OM", "ECC", "EPS", "XDOT")


def seed_cache():
    """Put the manual's pulsars into astropy's download cache, as a download would."""
    for name, entry in published.manifest().items():
        archive = entry["archive"]
        home = folder(archive) / entry["within"] if archive in NAMES else systems.shared(archive)
        for file in entry["files"]:
            if not is_url_in_cache(url := published.address(name, file)):
                import_file_to_cache(url, home / file)
