"""The command that makes problems."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.terminal import note
from mecopt.files.saving import problem_text


def generate(
    count: Annotated[int, Argument(metavar="N", help="How many tasks.")],
    seed: flags.Seed = 0,
    devices: Annotated[int, Option(metavar="U", help="How many devices.")] = 1,
    access: Annotated[str, Option(metavar="tdma|fdma", help="How they share the band.")] = "tdma",
    cpu_speed: Annotated[
        str | None, Option(metavar="SPEED", help="Give each device a CPU, so it may keep tasks.")
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help=".toml, .json or .csv. By default, print JSON."),
    ] = None,
) -> None:
    """Draw a random problem from the paper's distribution.

    \b
    Examples:
      mecopt generate 20 --seed 1 -o twenty.toml
      mecopt generate 8 --devices 2 --access fdma --cpu-speed "600 MHz"
    """
    problem = mecopt.generate(count, seed, devices=devices, access=access, cpu_speed=cpu_speed)
    if out is None:
        print(problem_text(problem, ".json"), end="")
    else:
        mecopt.save(problem, out)
        note(f"wrote {out}")
