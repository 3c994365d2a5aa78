"""Where batches run: here, on local processes, or on a Dask cluster. Never on threads."""

import multiprocessing
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from mecopt.models.errors import InputError, SolverError, bad_input, describe, quoted, warn
from mecopt.solvers.contract import plugins
from mecopt.solvers.contract.run import Request
from mecopt.workers.batches import Backlog, Batch, Done, run_batch
from mecopt.workers.serialization import pack, unpack

MOST_WORKERS = 1024
RESUME = "Finished work is stored: run the same command again to go on."
_CONNECT_SECONDS = 10
_THREAD_LIMITS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")]
# A Dask worker may have several threads, which would count each other's time as their own.
_one_at_a_time = threading.Lock()

Finished = Generator[Done, None, None]
Work = Callable[[Batch, Mapping[str, Request]], Done]


def run_batches(
    batches: Iterable[Batch],
    requests: Mapping[str, Request],
    workers: int,
    scheduler: str | None,
    work: Work = run_batch,
) -> Finished:
    """Yield what `work` makes of each batch as it finishes, in any order."""
    if scheduler is not None:
        return _on_dask(Backlog(batches), pack(requests), scheduler, work)
    # A program's own strategies stay with it, where it can see what they change and debug them.
    modules = [module for request in requests.values() for module in request.strategy.modules]
    if multiprocessing.current_process().daemon:
        if workers > 1:
            warn(
                "a pool's worker cannot start processes, so all of the work runs in this one.",
                "workers",
            )
    elif workers > 1 or (modules and all(map(plugins.is_plugin, modules))):
        return _on_processes(Backlog(batches), pack(requests), workers, work)
    return (work(batch, requests) for batch in batches)


def _run_packed(work: Work, batch: Batch, packed: bytes) -> Done:
    with _one_at_a_time:
        return work(batch, unpack(packed))


def _prepare(packed: bytes, parent: int) -> None:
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
    """A new process for each study, in a pool of its own, so that its crash harms no other."""

    def __init__(self, packed: bytes, threads: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        limits = {name: os.environ.get(name, str(threads)) for name in _THREAD_LIMITS}
        self._pool, self._packed = ProcessPoolExecutor(1, env=limits), packed
        self.prepared: Future[None] = self._pool.submit(_prepare, packed, os.getpid())

    def submit(self, work: Work, batch: Batch) -> Future[Done]:
        future: Future[Done] = Future()
        try:
            future = self._pool.submit(_run_packed, work, batch, self._packed)
        except BrokenExecutor as error:
            future.set_exception(error)
        return future

    def stop(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _on_processes(backlog: Backlog, packed: bytes, workers: int, work: Work) -> Finished:
    import joblib

    threads = max(joblib.cpu_count() // workers, 1)
    idle: list[_Worker] = []
    running: dict[Future[Done], tuple[_Worker, Batch]] = {}
    finished: list[Done] = []
    try:
        while True:
            while len(running) < workers and (batch := backlog.take()):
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
                finished = backlog.crashed(batch)
            else:
                finished = [future.result()]
                idle.append(worker)
            del running[future]
    finally:
        for worker in (*idle, *(worker for worker, _ in running.values())):
            worker.stop()


def _on_dask(backlog: Backlog, packed: bytes, scheduler: str, work: Work) -> Finished:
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
            # Dask blames all that waited on a dead worker, so a suspect has the cluster to itself.
            alone = bool(backlog.suspects)
            room = 1 if alone else 2 * max(sum(client.nthreads().values()), 1)
            while len(sent) < room and (batch := backlog.take()):
                future = client.submit(_run_packed, work, batch, packed, pure=False)
                sent[future] = batch, alone
                running.add(future)

        try:
            top_up()
            for future in running:
                batch, alone = sent.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    yield from backlog.crashed(batch, alone=alone)
                top_up()
        except InputError:
            raise
        except Exception as error:
            raise SolverError(
                f"the Dask cluster failed ({describe(error)}). Its workers need this version of "
                f"mecopt. {RESUME}"
            ) from error
