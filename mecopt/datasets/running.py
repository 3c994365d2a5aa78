"""Making a data set: label every draw, and then write them all in order."""

import itertools
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mecopt.datasets import arrays, jsonl, matlab
from mecopt.datasets.blocks import Block, crashed_block, label_batch
from mecopt.datasets.unfinished import Unfinished, open_unfinished
from mecopt.files.atomic import check_destination, replacing
from mecopt.hashing import digest
from mecopt.models.errors import (
    MecoptError,
    SolverError,
    UnsupportedError,
    at,
    bad_input,
    printable,
    quoted,
)
from mecopt.studies.keys import RESUME, request_keys
from mecopt.studies.plan import Plan, read_plan
from mecopt.studies.points import Point
from mecopt.workers.batches import BatchQueue, EveryDraw
from mecopt.workers.pools import run_batches, worker_count

_log = logging.getLogger("mecopt")
_ARRAY_WRITERS = {".npz": arrays.write_npz, ".mat": matlab.write_mat}


def dataset(
    source: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, int]:
    """Write each draw of a study with its label: the first strategy's schedule, and a bound.

    The file is replaced whole or not at all. Until then, finished draws are kept beside it, and the
    same call goes on from them. Notices go to the "mecopt" logger.

    Any number of workers gives the same file, but for `seconds` and solves that meet their time
    limit. A process that is killed during the last write may leave a draft, `.mecopt-*.tmp`.

    Args:
        source: A study file, or a dictionary of the same shape.
        out: A .jsonl, .npz or .mat file.
        workers: How many local processes to use.
        scheduler: The address of a Dask scheduler, to use its workers instead.
        progress: Called with the draws done and the draws in all.

    Returns:
        How many draws have each status.

    Raises:
        InputError: The study or the file's name is wrong, the file cannot be written, or the
            strategy can take none of the draws.
        SolverError: The strategy failed on every draw, or the workers could not run.
    """
    path = Path(out)
    suffix, place = path.suffix.lower(), printable(str(path))
    if suffix not in (".jsonl", *_ARRAY_WRITERS):
        fault = f"cannot write a {quoted(path.suffix)} file. Use one of: .jsonl, .npz, .mat."
        raise bad_input(fault, place)
    check_destination(path)
    workers = worker_count(workers)
    plan = read_plan(source, as_rows=False)
    name, *others = plan.strategies
    if others:
        unused = ", ".join(map(quoted, others))
        _log.warning(f"The labels are by the first strategy, {quoted(name)}. Not run: {unused}.")
    total, tally, layout = len(plan.points) * plan.draws, _Tally(name), arrays.Layout()
    encode = jsonl.encode if suffix == ".jsonl" else arrays.encode
    tell = progress or (lambda *_: None)
    requests, key_of = request_keys(plan)
    labels, keys = zip(*(by_strategy[name] for by_strategy in key_of), strict=True)
    slots = plan.points[0].slots(plan.draws)

    def count(block: Block) -> None:
        tally.add(block)
        if suffix in _ARRAY_WRITERS:
            layout.widen(arrays.decode(block.content))
            with at(place), _giving_up(blocks):
                layout.check_fits(total, suffix)

    with open_unfinished(path, digest(keys, name, slots, suffix == ".jsonl")) as blocks:
        for block in blocks:
            count(block)
        tell(tally.statuses.total(), total)
        if stretches := _missing(blocks, plan, labels):
            first_rows, points, todo = zip(*stretches, strict=True)
            queue, work = BatchQueue(points, plan.seed, todo), partial(label_batch, encode, name)
            asked = {label: requests[label] for label in labels}
            with run_batches(work, queue, asked, workers, scheduler, RESUME) as batches:
                for batch, found in batches:
                    block = found or crashed_block(encode, name, batch)
                    blocks.add(first_rows[batch.point_number] + batch.todo[0][0], block)
                    count(block)
                    tell(tally.statuses.total(), total)
        with _giving_up(blocks):
            tally.refuse_if_useless()
        contents = (block.content for block in blocks)
        if suffix in _ARRAY_WRITERS:
            whole = {"format": np.array(layout.format), **arrays.origins(plan)}
            whole |= layout.joined(map(arrays.decode, contents), total, for_file=True)
            with replacing(path) as file:
                _ARRAY_WRITERS[suffix](file, whole)
        else:
            with replacing(path) as file:
                file.writelines(contents)
        blocks.is_needed = False
    tally.give_notices()
    return dict(sorted(tally.statuses.items()))


def _missing(
    blocks: Unfinished, plan: Plan, labels: Sequence[str]
) -> list[tuple[int, Point, EveryDraw]]:
    """Each stretch of draws that is still to do, after its point's first row and its point."""
    return [
        (first, point, EveryDraw(len(rows), label, rows.start - first))
        for first, point, label in zip(itertools.count(0, plan.draws), plan.points, labels)
        for rows in blocks.missing(range(first, first + plan.draws))
    ]


@contextmanager
def _giving_up(blocks: Unfinished) -> Iterator[None]:
    """After such an error, going on would only lead to it again."""
    try:
        yield
    except MecoptError:
        blocks.is_needed = False
        raise


class _Tally:
    """What the user should hear about the labels."""

    def __init__(self, strategy: str) -> None:
        self.statuses: Counter[str] = Counter()
        self._strategy, self._bounds_added = quoted(strategy), 0
        self._reasons: dict[str, str] = {}

    def add(self, block: Block) -> None:
        self.statuses += block.statuses
        self._bounds_added += block.bounds_added
        self._reasons = block.reasons | self._reasons

    def refuse_if_useless(self) -> None:
        """A file that says nothing about any draw must not replace one that does."""
        if self.statuses.keys() <= {"error", "skipped"}:
            start = f"{self._strategy} labelled no draw, so nothing was written"
            if "error" in self.statuses:
                raise SolverError(f"{start}: {self._reasons['error']}")
            raise UnsupportedError(f"{start}. It cannot take them: {self._reasons['skipped']}")

    def give_notices(self) -> None:
        total = self.statuses.total()
        if self._bounds_added:
            _log.warning(
                f"{self._strategy} proved no bound on {self._bounds_added:,} of {total:,} draws. "
                "They carry the proven price bound, with the gap to it."
            )
        for status, reason in sorted(self._reasons.items()):
            count = self.statuses[status]
            _log.warning(
                f'{count:,} of {total:,} draws have the status "{status}", as in: {reason}'
            )
