"""Where batches run: here, on local processes, or on a Dask cluster. Never on threads."""

import functools
import itertools
import os
import pickle
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import BrokenExecutor

import cloudpickle

from mecopt.models.errors import SolverError, bad_input, describe, quoted
from mecopt.solvers import plugins
from mecopt.solvers.run import Request
from mecopt.studies.batches import Batch, Done, run_batch

_RESUME = "Finished work is stored: run the same command again to go on."
_CONNECT_SECONDS = 10
# A Dask worker may have several threads, and the solvers are not safe in more than one.
_one_at_a_time = threading.Lock()

Finished = Generator[Done, None, None]


def run_batches(
    batches: Iterable[Batch], requests: Mapping[str, Request], workers: int, scheduler: str | None
) -> Finished:
    """Yield each batch as it finishes, in any order."""
    if scheduler is not None:
        return _on_dask(batches, _pack(requests), scheduler)
    if workers > 1:
        return _on_processes(batches, _pack(requests), workers)
    return (run_batch(batch, requests) for batch in batches)


def _pack(requests: Mapping[str, Request]) -> bytes:
    try:
        return pickle.dumps((plugins.files_in_use(), cloudpickle.dumps(dict(requests))))
    except Exception as error:
        raise bad_input(
            f"a strategy cannot be sent to workers ({describe(error)}). "
            "Put it in a plug-in file, or use one worker."
        ) from None


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> dict[str, Request]:
    files, requests = pickle.loads(packed)
    plugins.adopt(files)
    return dict(pickle.loads(requests))


def _run_packed(batch: Batch, packed: bytes, parent: int | None = None) -> Done:
    if parent is not None and parent != os.getpid():
        _leave_with(parent)
    with _one_at_a_time:
        return run_batch(batch, _unpack(packed))


@functools.cache
def _leave_with(parent: int) -> None:
    """After kill -9, nobody is left to tell the workers to stop."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_processes(batches: Iterable[Batch], packed: bytes, workers: int) -> Finished:
    import joblib

    parallel = joblib.Parallel(workers, "loky", return_as="generator_unordered", batch_size=1)
    running = parallel(joblib.delayed(_run_packed)(batch, packed, os.getpid()) for batch in batches)
    try:
        for done in running:  # noqa: UP028  (`yield from` would close it outside the filter below)
            yield done
    except BrokenExecutor:
        raise SolverError(f"a worker process crashed or was killed. {_RESUME}") from None
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            running.close()


def _on_dask(batches: Iterable[Batch], packed: bytes, scheduler: str) -> Finished:
    try:
        from distributed import Client, as_completed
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
        waiting, running = iter(batches), as_completed(loop=client.loop)

        def top_up() -> None:
            room = 2 * max(sum(client.nthreads().values()), 1) - running.count()
            for batch in itertools.islice(waiting, max(room, 0)):
                running.add(client.submit(_run_packed, batch, packed, pure=False))

        try:
            top_up()
            for future in running:
                yield future.result()
                top_up()
        except Exception as error:
            raise SolverError(
                f"the Dask cluster failed ({describe(error)}). Its workers need this version of "
                f"mecopt. {_RESUME}"
            ) from error
