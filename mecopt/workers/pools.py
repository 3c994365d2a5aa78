"""Where batches run: here, on local processes, or on a Dask cluster. Never on threads."""

import math
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from mecopt.models.errors import InputError, SolverError, bad_input, describe, quoted, warn
from mecopt.models.quantities.units import whole_number
from mecopt.solvers.contract import plugins
from mecopt.solvers.contract.options import handling_ctrl_c
from mecopt.solvers.engines.core.compiling.tiering import compiled_first
from mecopt.solvers.running.run import Request
from mecopt.workers.batches import Batch, BatchQueue
from mecopt.workers.serialization import pack, unpack

CRASHED = "its process crashed, or was killed."
_MOST_WORKERS = 1024
_CONNECT_SECONDS = 10
_THREAD_LIMITS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")]
# A Dask worker may have several threads, which would count each other's time as their own.
_one_at_a_time = threading.Lock()

_Output = TypeVar("_Output")
Work = Callable[[Batch, Mapping[str, Request]], _Output]
_Finished = Generator[tuple[Batch, Any], None, None]
_Timed = tuple[Any, float]


def worker_count(workers: object) -> int:
    """Check how many local processes were asked for."""
    return whole_number(workers, "workers", 1, _MOST_WORKERS)


@contextmanager
def run_batches(
    work: Work[_Output],
    queue: BatchQueue,
    requests: Mapping[str, Request],
    workers: int,
    scheduler: str | None = None,
    advice: str = "",
) -> Iterator[Iterator[tuple[Batch, _Output | None]]]:
    """Each batch as it finishes, in any order, with what `work` made of it.

    A row that killed its worker comes as a batch of its own, with None. Leaving the block stops
    the workers. `advice` ends the error of a cluster that fails.
    """
    if scheduler is not None:
        finished = _on_dask(work, queue, pack(requests), scheduler, advice)
    elif _needs_processes(requests, workers):
        finished = _on_processes(work, queue, pack(requests), workers)
    else:
        finished = _here(work, queue, requests)
    with closing(finished), _stopping_at_ctrl_c():
        yield finished


def _needs_processes(requests: Mapping[str, Request], workers: int) -> bool:
    if multiprocessing.current_process().daemon:
        if workers > 1:
            warn(
                "a pool's worker cannot start processes, so all of the work runs in this one.",
                "workers",
            )
        return False
    # A program's own strategies stay with it, where it can see what they change and debug them.
    modules = [module for request in requests.values() for module in request.strategy.modules]
    return workers > 1 or (bool(modules) and all(map(plugins.is_plugin, modules)))


def _stopping_at_ctrl_c() -> AbstractContextManager[None]:
    """A strategy leaves a handler of ours alone. With its own, a quick solve would hide Ctrl-C."""
    return handling_ctrl_c(partial(signal.default_int_handler))


def _timed(work: Work[Any], batch: Batch, requests: Mapping[str, Request]) -> _Timed:
    start = time.perf_counter()
    with compiled_first():
        return work(batch, requests), time.perf_counter() - start


def _recorded(queue: BatchQueue, batch: Batch, timed: _Timed) -> tuple[Batch, Any]:
    output, seconds = timed
    queue.record(batch, seconds)
    return batch, output


def _here(work: Work[Any], queue: BatchQueue, requests: Mapping[str, Request]) -> _Finished:
    while batch := queue.take():
        yield _recorded(queue, batch, _timed(work, batch, requests))


def _run_packed(work: Work[Any], batch: Batch, packed: bytes) -> _Timed:
    with _one_at_a_time:
        return _timed(work, batch, unpack(packed))


def _prepare(packed: bytes, parent: int) -> None:
    from joblib.externals.loky import process_executor

    # Else loky takes the memory that compiling needs for a leak, and replaces the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    _leave_with(parent)
    unpack(packed)


def _leave_with(parent: int) -> None:
    """After kill -9, nobody is left to tell the workers to stop."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Worker:
    """A new process for each run, in a pool of its own, so that its crash harms no other."""

    def __init__(self, packed: bytes, threads: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        limits = {name: os.environ.get(name, str(threads)) for name in _THREAD_LIMITS}
        self._pool, self._packed = ProcessPoolExecutor(1, env=limits), packed
        self.prepared: Future[None] = self._pool.submit(_prepare, packed, os.getpid())

    def submit(self, work: Work[Any], batch: Batch) -> Future[_Timed]:
        future: Future[_Timed] = Future()
        try:
            future = self._pool.submit(_run_packed, work, batch, self._packed)
        except BrokenExecutor as error:
            future.set_exception(error)
        return future

    def stop(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _on_processes(work: Work[Any], queue: BatchQueue, packed: bytes, workers: int) -> _Finished:
    import joblib

    threads = max(joblib.cpu_count() // workers, 1)
    idle: list[_Worker] = []
    running: dict[Future[_Timed], tuple[_Worker, Batch]] = {}
    finished: list[tuple[Batch, Any]] = []
    try:
        while True:
            while len(running) < workers and (batch := queue.take()):
                worker = idle.pop() if idle else _Worker(packed, threads)
                running[worker.submit(work, batch)] = worker, batch
            yield from finished
            if not running:
                return
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            worker, batch = running[future]
            if isinstance(worker.prepared.exception(), BrokenExecutor):
                raise SolverError("a worker process crashed before its first solve. Try again.")
            if isinstance(future.exception(), BrokenExecutor):
                worker.stop()
                finished = [] if queue.retry(batch) else [(batch, None)]
            else:
                finished = [_recorded(queue, batch, future.result())]
                idle.append(worker)
            del running[future]
    finally:
        for worker in (*idle, *(worker for worker, _ in running.values())):
            worker.stop()


def _on_dask(
    work: Work[Any], queue: BatchQueue, packed: bytes, scheduler: str, advice: str
) -> _Finished:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise bad_input('a scheduler needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise bad_input(
            f"no Dask scheduler answers at {quoted(scheduler)}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn("the Dask scheduler has no workers yet. Waiting for one.", stacklevel=1)
        running = as_completed(loop=client.loop)
        sent: dict[Any, tuple[Batch, bool]] = {}

        def top_up() -> None:
            # Dask blames all that waited on a dead worker, so a retry has the cluster to itself.
            alone = bool(queue.retries)
            room = 1 if alone else 2 * max(sum(client.nthreads().values()), 1)
            while len(sent) < room and (batch := queue.take()):
                future = client.submit(_run_packed, work, batch, packed, pure=False)
                sent[future] = batch, alone
                running.add(future)

        try:
            top_up()
            for future in running:
                batch, alone = sent.pop(future)
                try:
                    yield _recorded(queue, batch, future.result())
                except KilledWorker:
                    if not queue.retry(batch, alone=alone):
                        yield batch, None
                top_up()
        except InputError:
            raise
        except Exception as error:
            raise SolverError(
                f"the Dask cluster failed ({describe(error)}). Its workers need this version of "
                f"mecopt. {advice}".rstrip()
            ) from error
