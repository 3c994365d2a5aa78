"""Running a study: find what is missing, do it, and gather the table."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mecopt.files.folder import output_folder
from mecopt.studies.keys import RESUME, request_keys
from mecopt.studies.manifest import Problems, Record
from mecopt.studies.outcomes import PRICE_BOUND, solve_batch
from mecopt.studies.plan import Plan, read_plan
from mecopt.studies.results import results_table
from mecopt.studies.store import STORE_NAME, Outcome, Store, open_store
from mecopt.workers.batches import BatchQueue, Todo
from mecopt.workers.pools import CRASHED, run_batches, worker_count

Progress = Callable[[int, int], None]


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
        One row for each point, draw and strategy, as in `results.csv`. `plot_study` draws it.
    """
    plan = read_plan(source)
    workers = worker_count(workers)
    if out is None:
        table, problems = run_plan(plan, None, workers, scheduler, progress)
        return Record.of(plan.manifest(with_facts=False), table, problems).attached_to(table)
    from mecopt.studies.reporting import writing

    manifest = plan.manifest()
    with output_folder(Path(out), [STORE_NAME, *writing.file_names(manifest)]) as folder:
        writing.mark_unfinished(folder)
        table, problems = run_plan(plan, folder.path / STORE_NAME, workers, scheduler, progress)
        record = Record.of(manifest, table, problems)
        writing.write_report(folder, record, table)
    return record.attached_to(table)


def run_plan(
    plan: Plan, path: Path | None, workers: int, scheduler: str | None, progress: Progress | None
) -> tuple[pd.DataFrame, Problems]:
    """The table of a plan, from the rows stored at `path` and those that are still to be made."""
    requests, key_of = request_keys(plan)
    slots = plan.points[0].slots(plan.draws)
    # A sweep of one strategy's option repeats the other strategies' rows, which are made once.
    uses = Counter(key for keys in key_of for spec, (_, key) in keys.items() if spec != PRICE_BOUND)
    wanted, seen = [], set[str]()
    for keys in key_of:
        wanted.append({label: key for label, key in keys.values() if key not in seen})
        seen.update(wanted[-1].values())
    with open_store(path) as store:
        todo = [_missing(store, by_label, slots) for by_label in wanted]
        finished = total = uses.total() * plan.draws
        for by_label, draws in zip(wanted, todo, strict=True):
            finished -= sum(uses[by_label[label]] for _, labels in draws for label in labels)
        tell = progress or (lambda *_: None)
        tell(finished, total)
        if any(todo):
            work = partial(solve_batch, plan.time_limit)
            queue = BatchQueue(plan.points, plan.seed, todo)
            with run_batches(work, queue, requests, workers, scheduler, RESUME) as batches:
                for batch, found in batches:
                    by_label = wanted[batch.point_number]
                    pairs = zip(batch.rows, found or [Outcome("error", note=CRASHED)], strict=True)
                    store.add((by_label[label], slots[d], each) for (d, label), each in pairs)
                    finished += sum(uses[by_label[label]] for _, label in batch.rows)
                    tell(finished, total)
        outcomes = (
            {spec: store.outcomes(key, slots) for spec, (_, key) in keys.items()} for keys in key_of
        )
        return results_table(plan, outcomes)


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
