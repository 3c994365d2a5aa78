"""The commands that give one schedule."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.plotting import RESULT_PLOTS, check_plot, plot_kind_for, save_plot
from mecopt.cli.terminal import live_progress, note, print_table, results_only, wrapped
from mecopt.display.tables import result_table
from mecopt.files.loading import has_columns
from mecopt.models.errors import at, bad_input, no_meaning, printable
from mecopt.models.problem.origin import origin_of
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY


def solve(
    *,
    file: flags.File,
    strategy: flags.Strategy = DEFAULT_STRATEGY,
    eta: flags.Eta = None,
    limits: flags.Limits,
    json: flags.Json = False,
    out: Annotated[
        Path | None,
        Option(
            "--out", "-o", metavar="OUT", help="Save the schedule (.csv) or the result (.json)."
        ),
    ] = None,
    plot: flags.Plot = None,
    plot_kind: Annotated[
        str | None,
        Option(
            metavar="|".join(RESULT_PLOTS),
            help="What --plot draws. By default the frame, the slices, or else gantt.",
        ),
    ] = None,
    explain: Annotated[
        bool, Option("--explain", help="Say what limits the schedule, and what would help.")
    ] = False,
    plugin: flags.Plugins = None,
    reading: flags.Reading,
) -> None:
    """Find a schedule, and print it with its gap.

    \b
    Examples:
      mecopt solve examples/paper.toml --explain --plot gantt.png
      mecopt solve examples/paper.toml -s alternating:power_solver=closed-form --eta 10 --json
      mecopt solve examples/tasks.csv --setting examples/setting.toml -o schedule.csv
      mecopt solve examples/workflow.gv --setting examples/workflow-setting.toml --keep-order
      mecopt solve examples/frame.toml --plot frame.png
    """
    flags.load_plugins(plugin)
    options = limits.options()
    check_plot(plot, plot_kind)
    if out is not None:
        _check_out(out, [file, reading.setting])
    problem = reading.problem(file, eta)
    plot_kind = plot_kind_for(problem, plot_kind)
    if explain and problem.kind != mecopt.Problem.kind:
        raise no_meaning("--explain", problem.kind)
    with live_progress(origin_of(problem).constant) as progress, results_only():
        result = mecopt.solve(problem, strategy, progress=progress, **options)
    if out is not None:
        mecopt.save(result, out)
        note(f"wrote {out}")
    _print_result(result, json, mecopt.explain(result) if explain else None)
    save_plot(plot, plot_kind, result)


def _check_out(out: Path, inputs: list[Path | None]) -> None:
    from mecopt.files.saving import check_output

    check_output(out, mecopt.Result)
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise bad_input("this is an input, which would be lost. Choose another name.", str(out))


def _print_result(result: mecopt.Result, json: bool, why: mecopt.Explanation | None = None) -> None:
    if json:
        from mecopt.files.saving import as_json

        data = result.to_dict()
        if why:
            data["explanation"] = dict(vars(why))
            if not why.budget_prices:
                del data["explanation"]["budget_prices"]
        print(as_json(data), end="")
        return
    print_table(result_table(result))
    for sentence in why.sentences if why else ():
        print(f"\n{wrapped(sentence)}")


def evaluate(
    *,
    file: flags.File,
    schedule: Annotated[
        Path,
        Argument(
            metavar="SCHEDULE",
            help="A table of names, places and powers in order, or a saved result.",
        ),
    ],
    eta: flags.Eta = None,
    time_limit: flags.TimeLimit = "5",
    json: flags.Json = False,
    reading: flags.Reading,
) -> None:
    """Score and certify a schedule that was made elsewhere.

    \b
    Example:
      mecopt evaluate examples/tasks.csv examples/schedule.csv
    """
    limit = flags.seconds(time_limit)
    # --decimal serves whichever files are tables, and --sheet the first that is a workbook.
    suffix, decimal, sheet = file.suffix.lower(), reading.decimal, reading.sheet
    mark = decimal if has_columns(file) else None
    its_sheet, other_sheet = (sheet, None) if suffix == ".xlsx" else (None, sheet)
    problem = replace(reading, decimal=mark, sheet=its_sheet).problem(file, eta)
    given = mecopt.load_schedule(
        schedule, problem, encoding=reading.encoding, decimal=decimal, sheet=other_sheet
    )
    with at(printable(str(schedule))):
        result = mecopt.evaluate(problem, given)
    try:
        result = mecopt.evaluate(problem, result.schedule, certify=True, time_limit=limit)
    except (mecopt.UnsupportedError, mecopt.SolverError) as error:
        note(f"scored without a bound: {error}")
    _print_result(result, json)
