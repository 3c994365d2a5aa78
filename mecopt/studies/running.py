"""Running a study: find what is missing, do it, and gather the table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mecopt.files.folder import output_folder
from mecopt.hashing import (
    digest,
    request_key,
    source_key,
)
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY
from mecopt.studies.outcomes import PRICE_BOUND, solve_batch
from mecopt.studies.plan import Plan, read_plan
from mecopt.studies.results import results_table
from mecopt.studies.store import STORE_NAME, Outcome, Store, open_store
from mecopt.workers.batches import BatchQueue, Todo
from mecopt.workers.pools import CRASHED, run_batches, worker_count

Progress = Callable[[int, int], None]

_RESUME = "Finished work is stored: run the same command again to go on."


def study(
    source: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run every strategy on the same problems, at every point of a sweep.

    Args:
        source: A study file, or a dictionary of the same shape.
        out: A folder for `results.csv`, the report, and the stored work that a later call
            resumes from. Without it, nothing is written.
        workers: How many local processes to use.
        scheduler: The address of a Dask scheduler, to use its workers instead.
        progress: Called with the rows done and the rows in all.

    Returns:
        One row for each point, draw and strategy, as in `results.csv`.
    """
    plan = read_plan(source)
    workers = worker_count(workers)
    if out is None:
        return run_plan(plan, None, workers, scheduler, progress)
    from mecopt.studies.reporting import writing

    manifest = plan.manifest()
    with output_folder(Path(out), [STORE_NAME, *writing.file_names(manifest)]) as folder:
        writing.mark_unfinished(folder)
        table = run_plan(plan, folder.path / STORE_NAME, workers, scheduler, progress)
        writing.write_report(folder, manifest, table)
    return table


def run_plan(
    plan: Plan, path: Path | None, workers: int, scheduler: str | None, progress: Progress | None
) -> pd.DataFrame:
    """The table of a plan, from the rows stored at `path` and those that are still to be made."""
    asked = {label: request_key(request) for label, request in plan.requests.items()}
    # The default strategy starts from the price bound, so it need not be computed twice.
    if not any(spec.strip() == DEFAULT_STRATEGY for spec in asked):
        asked[PRICE_BOUND] = digest("price bound", plan.time_limit)
    ours = source_key()
    key_of = [
        {label: digest(ours, identity, plan.seed, key) for label, key in asked.items()}
        for identity in (point.identity() for point in plan.points)
    ]
    slots = plan.points[0].slots(plan.draws)
    with open_store(path) as store:
        todo = [_missing(store, by_label, slots) for by_label in key_of]
        total = len(plan.points) * plan.draws * len(plan.requests)
        finished = total - sum(_rows(labels) for draws in todo for _, labels in draws)
        tell = progress or (lambda *_: None)
        tell(finished, total)
        if any(todo):
            work = partial(solve_batch, plan.time_limit)
            queue = BatchQueue(plan.points, plan.seed, todo)
            with run_batches(work, queue, plan.requests, workers, scheduler, _RESUME) as batches:
                for batch, found in batches:
                    by_label = key_of[batch.point_number]
                    pairs = zip(batch.rows, found or [Outcome("error", note=CRASHED)], strict=True)
                    store.add((by_label[label], slots[d], each) for (d, label), each in pairs)
                    finished += _rows(label for _, label in batch.rows)
                    tell(finished, total)
        outcomes = (
            {label: store.outcomes(key, slots) for label, key in by_label.items()}
            for by_label in key_of
        )
        return results_table(plan, outcomes)


def _rows(labels: Iterable[str]) -> int:
    return sum(label != PRICE_BOUND for label in labels)


def _missing(store: Store, key_of: Mapping[str, str], slots: Sequence[int]) -> Todo:
    """An error or a skip is tried again: its cause may have been mended."""
    stored = {
        label: {
            d for d, o in store.outcomes(key, slots).items() if o.status not in ("error", "skipped")
        }
        for label, key in key_of.items()
    }
    lacking = (
        (d, [label for label in key_of if d not in stored[label]]) for d in range(len(slots))
    )
    return [(draw, labels) for draw, labels in lacking if labels]
