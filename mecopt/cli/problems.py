"""The command that makes problems."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.terminal import note
from mecopt.files.saving import problem_text
from mecopt.models.frame.families import FRAME_FAMILIES
from mecopt.models.problem.families import FAMILIES

_FAMILIES = f"{', '.join(FAMILIES)}; for a frame, {', '.join(FRAME_FAMILIES)}"


def generate(
    context: Context,
    count: Annotated[int, Argument(metavar="N", help="How many tasks, or a frame's devices.")],
    seed: flags.Seed = 0,
    family: Annotated[
        str | None,
        Option(metavar="NAME", help=f"{_FAMILIES}. Flags that you give override it."),
    ] = None,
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
    """Draw a random problem from the paper's distribution, or from a family.

    \b
    Examples:
      mecopt generate 20 --seed 1 -o twenty.toml
      mecopt generate 8 --devices 2 --access fdma --cpu-speed "600 MHz"
      mecopt generate 30 --family cell -o cell.json
      mecopt generate 12 --family workflow -o workflow.toml
      mecopt generate 10 --family charged -o charged.toml
    """
    changes: dict[str, Any] = {"devices": devices, "access": access}
    # A flag's default must not override the family's own value.
    given = {key: value for key, value in changes.items() if _is_typed(context, key)}
    problem = mecopt.generate(count, seed, family=family, cpu_speed=cpu_speed, **given)
    if out is None:
        print(problem_text(problem, ".json"), end="")
    else:
        mecopt.save(problem, out)
        note(f"wrote {out}")


def _is_typed(context: Context, flag: str) -> bool:
    source = context.get_parameter_source(flag)
    return source is not None and source.name != "DEFAULT"
