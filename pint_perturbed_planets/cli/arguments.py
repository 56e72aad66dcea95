"""The subcommands and their options."""

from __future__ import annotations

import os
import re
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import Any

from .. import __version__

_SEARCHES = ("search", "recover", "survey")
#: The commands that fit, and the noise that each takes by default.
_NOISE = {
    "fit": "par",
    "scan": "par",
    **dict.fromkeys(("weigh", "sample", *_SEARCHES, "confirm", "forecast", "distant"), "auto"),
}


def _number(kind: Callable[[str], float], least: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if least <= kind(text) < inf:
                return kind(text)
        except ValueError:
            pass
        cause = "has a decimal comma" if "," in text else "will not do"
        what = "a whole number" if kind is int else "a number"
        raise ArgumentTypeError(f"'{text}' {cause}: give {what}, {least:g} or more")

    return parse


def _pulsar_mass(text: str) -> float | str:
    return "free" if text.lower() == "free" else _number(float, 1e-3)(text)


def _period(text: str) -> dict[str, float]:
    numbers = map(_number(float, 0), re.split(r"\+/?[-−]|±", text, maxsplit=1))
    return dict(zip(("period", "period_error"), numbers, strict=False))


def _size(key: str) -> Callable[[str], dict[str, float]]:
    return lambda text: {key: _number(float, 0)(text)}


def _command(commands: Any, name: str, summary: str, example: str, files: int) -> ArgumentParser:
    command: ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  psrplanets {name} {example}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    add = command.add_argument
    if name in ("search", "recover", "confirm"):
        add(
            "par",
            type=Path,
            metavar="PAR",
            help="par file, or a file of residuals (.hdf5, .feather)",
        )
        add("tim", type=Path, metavar="TIM", nargs="?", help="tim file, with a par file")
    elif files > 0:
        add("par", type=Path, metavar="PAR", help="par file")
        if files > 1:
            add("tim", type=Path, metavar="TIM", help="tim file")
    if name in _NOISE and name not in ("scan", "survey", "distant"):
        add(
            "--with", dest="others", type=Path, nargs="+", action="append", default=[],
            metavar="FILE", help="another set of this pulsar: PAR TIM, or one file of residuals",
        )  # fmt: skip
    out = Path("psrplanets-demo" if name == "demo" else ".")
    add("--out", type=Path, default=out, metavar="DIR", help="folder for results (%(default)s)")
    add("--overwrite", action="store_true", help="replace results that are already there")
    add("--json", action="store_true", help="print one JSON object, and nothing else")
    add("--verbose", action="store_true", help="show PINT's log, and the traceback of an error")
    if name in (*_NOISE, "simulate"):
        add("--ephem", metavar="NAME", help="solar-system ephemeris, in place of the par file's")
    if files > 0 or name == "survey":
        add(
            "--dialect", type=str.lower, choices=("pint", "tempo2"),
            help="whose meaning the par file's lines have (as its own signs say)",
        )  # fmt: skip
    if name in _NOISE:
        add(
            "--noise", type=str.lower, choices=("auto", "par"), default=_NOISE[name],
            help="infer the noise and set outliers aside, or take the par file's (%(default)s)",
        )  # fmt: skip
    if name in _NOISE and name not in ("scan", "confirm"):
        add(
            "--no-events", dest="events", action="store_false",
            help="under --noise auto, look for no glitches, jumps, changes of DM or lost turns",
        )  # fmt: skip
    if name in (*_NOISE, "demo", "evolve"):
        add("--no-plots", action="store_true", help="save no plots, and no page")
        add(
            "--plot-format", type=str.lower, choices=("png", "pdf", "svg"), default="png",
            help="format of the plots (png)",
        )  # fmt: skip
    if name in ("fit", "scan", "search", "weigh", "demo"):
        add("--latex", action="store_true", help="write the planets as a table for a paper")
    if name in (*_NOISE, "demo") and name not in ("confirm", "forecast", "distant"):
        add(
            "--scheduler",
            metavar="ADDRESS",
            help="work on this dask cluster, not in processes here",
        )
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        jobs = min(cores or 1, 8)
        add(
            "--jobs",
            type=_number(int, 1),
            default=jobs,
            metavar="N",
            help="processes (one for each core, up to 8)",
        )
    if name in _SEARCHES:
        days = _number(float, 0)
        add("--min-period", type=days, default=0.04, metavar="DAYS", help="shortest period (0.04)")
        add("--max-period", type=days, metavar="DAYS", help="longest period (twice the span)")
        add(
            "--false-alarm", type=_number(float, 0), default=0.001, metavar="P",
            help="how often noise alone may give a candidate (0.001)",
        )  # fmt: skip
        add(
            "--max-planets",
            type=_number(int, 1),
            default=5,
            metavar="N",
            help="most candidates (5)",
        )
    if name in ("fit", "scan"):
        add(
            "--pulsar-mass-error", type=_number(float, 0), metavar="MSUN",
            help="uncertainty of the assumed MPSR, added to a KMW report",
        )  # fmt: skip
    if name in ("sample", "distant"):
        add(
            "--prior", dest="priors", action="append", default=[], metavar='"NAME KIND A B"',
            help="normal MEAN SD, uniform LOW HIGH or loguniform LOW HIGH, in the par file's units",
        )  # fmt: skip
    if name in ("sample", "simulate", "demo", "recover", "survey", "distant"):
        add("--seed", type=_number(int, 0), default=0, metavar="N", help="random seed (0)")
    return command


def parser() -> ArgumentParser:
    """The parser of the whole command line."""
    top = ArgumentParser(
        prog="psrplanets",
        description="Find, time and weigh pulsar planets.",
        epilog="example:\n  psrplanets demo",
        formatter_class=RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"psrplanets {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    pair, whole, positive = "pulsar.par pulsar.tim", _number(int, 1), _number(float, 1e-3)

    _command(
        commands,
        "demo",
        "find and weigh the planets of B1257+12 in simulated TOAs",
        "--out demo",
        0,
    )
    _command(commands, "search", "look for planets, and set limits", f"{pair} --out found", 2)
    add = _command(
        commands,
        "survey",
        "search an archive, and say how common planets are; a killed run resumes",
        "pulsars --out found",
        0,
    ).add_argument
    add(
        "folders", type=Path, nargs="+", metavar="DIR",
        help="archive, as it is published; with several, the sets of each pulsar are joined",
    )  # fmt: skip
    add(
        "--injections", type=_number(int, 0), default=0, metavar="N",
        help="planets to put into each pulsar, to measure the completeness (0)",
    )  # fmt: skip

    summary = "put planets into the TOAs, and count those that the search finds; it resumes"
    add = _command(commands, "recover", summary, f"{pair} --injections 200", 2).add_argument
    add("--injections", type=whole, default=100, metavar="N", help="number of planets (100)")
    add("--eccentric", action="store_true", help="draw the eccentricities of known exoplanets")
    add("--at-limit", action="store_true", help="put every planet at the stated detection limit")

    example = "second.par second.tim --orbits first-search.par"
    example += f"\n  psrplanets confirm {pair} --period 730+-20 --mass 890"
    summary = "try another data set's orbits, or a published claim"
    add = _command(commands, "confirm", summary, example, 2).add_argument
    add("--orbits", type=Path, metavar="PAR", help="par file with the orbits to try")
    claim: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--period", type=_period, metavar="DAYS[+-ERR]", **claim,
        help="period of a claimed planet that has no phase; give one for each planet",
    )  # fmt: skip
    claim["dest"] = "sizes"
    add(
        "--amplitude",
        type=_size("amplitude"),
        metavar="US",
        help="its A1, in microseconds",
        **claim,
    )
    add("--mass", type=_size("minimum_mass"), metavar="MEARTH", help="or its minimum mass", **claim)

    summary = "weigh a companion whose orbit is longer than the data, against red noise"
    example = f'{pair} --prior "CLUSTER_ACCEL normal 0 1e-9"'
    add = _command(commands, "distant", summary, example, 2).add_argument
    add("--max-period", type=positive, default=1e5, metavar="YEARS", help="longest period (100000)")
    add("--samples", type=whole, default=400, metavar="N", help="effective samples (400)")

    add = _command(
        commands,
        "weigh",
        "find masses and tilts from a Keplerian par file",
        f"{pair} --out masses",
        2,
    ).add_argument
    add(
        "--pulsar-mass", type=_pulsar_mass, metavar="MSUN|free",
        help="a mass to assume, or 'free' to measure it (the par file's MPSR)",
    )  # fmt: skip

    _command(commands, "fit", "fit the par file as written", f"{pair} --out fitted", 2)

    add = _command(
        commands, "scan", "scan the paper's chi-squared against tau", pair, 2
    ).add_argument
    add("--planets", type=whole, nargs=2, metavar="N", help="the pair to scan (the heaviest)")
    add("--steps", type=_number(int, 8), default=72, metavar="N", help="values of tau (72)")

    add = _command(
        commands, "sample", "sample the posterior; an interrupted run resumes", pair, 2
    ).add_argument
    add("--samples", type=whole, default=1000, metavar="N", help="effective samples (1000)")
    add(
        "--tilt", type=_number(float, 0), metavar="DEG",
        help="scale of a Rayleigh prior on mutual inclinations; 0 is coplanar (isotropic)",
    )  # fmt: skip
    add("--max-steps", type=whole, default=20000, metavar="N", help="longest chain (20000)")

    example = f"{pair} --years 5 --cadence 7 --error 1"
    add = _command(
        commands, "forecast", "say what a campaign would measure", example, 1
    ).add_argument
    add("tim", type=Path, nargs="?", metavar="TIM", help="tim file of the TOAs in hand, if any")
    add("--years", type=positive, required=True, metavar="Y", help="length of the campaign")
    add("--cadence", type=positive, required=True, metavar="DAYS", help="days between its TOAs")
    add("--error", type=positive, required=True, metavar="US", help="their error, in microseconds")
    add("--start", type=positive, metavar="MJD", help="its start (after the last TOA in hand)")
    add(
        "--freq", type=positive, nargs="+", default=[1400.0], metavar="MHZ",
        help="radio bands, with a TOA in each at every session (1400)",
    )  # fmt: skip

    example = "pulsar.par --years 1e6"
    add = _command(commands, "evolve", "check that the system survives", example, 1).add_argument
    add("--years", type=positive, required=True, metavar="Y", help="how long to integrate for")

    example = "B1257+12 --out data"
    add = _command(
        commands, "fetch", "download the real TOAs of the manual", example, 0
    ).add_argument
    add("pulsar", metavar="NAME", help="B1257+12, or another that the manual uses")

    add = _command(
        commands, "simulate", "write simulated TOAs", "pulsar.par --cadence 3 --error 1 --seed 7", 1
    ).add_argument
    add("--tim", type=Path, help="take epochs, errors and sites from this tim file")
    add(
        "--start",
        type=positive,
        metavar="MJD",
        help="first TOA (five years before OSCEPOCH or PEPOCH)",
    )
    add("--end", type=positive, metavar="MJD", help="last TOA (ten years after the first)")
    add("--cadence", type=positive, metavar="DAYS", help="days between TOAs (3)")
    add("--error", type=positive, metavar="US", help="error of each TOA, in microseconds (1)")
    add("--frequency", type=positive, nargs="+", metavar="MHZ", help="used in turn (1400)")
    add("--observatory", metavar="SITE", help="site (@, the solar system's barycentre)")
    add("--no-noise", action="store_true", help="leave the TOAs exact")

    add = _command(
        commands, "convert", "rewrite a par file or a catalogue record", "pulsar.par --to NBODY", 1
    ).add_argument
    add(
        "--to", "--dynamics", type=str.upper,
        choices=("KMW", "NBODY", "KEPLER", "TEMPO2", "TEMPO", "BT1P", "BT2P"),
        help="dynamics to switch to, or the program to write for (the last three are TEMPO)",
    )  # fmt: skip
    add("--tim", type=Path, help="with --to TEMPO2, a tim file to check and rewrite beside it")
    add("--first", type=whole, metavar="N", help="number this planet first, for pintk to fold on")
    add("--psr", metavar="NAME", help="the pulsar to take from a catalogue (every binary)")
    return top
