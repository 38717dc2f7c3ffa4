"""Running independent tasks here, in several processes, or on a Dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from fiducial_breaks._checks import check_jobs
from fiducial_breaks._effort import set_limits, showing, track
from fiducial_breaks._errors import InputError

Key = TypeVar("Key")

_CONNECT_SECONDS = 10


class Workers:
    """`client` is a Dask client or a scheduler's address. Use as a context, which closes what it opened."""

    def __init__(self, n_jobs: int, client: Any) -> None:
        self.count, self._client, self._opened = check_jobs(n_jobs), client, contextlib.ExitStack()
        if client is not None and n_jobs != 1:
            raise InputError("Give either n_jobs for this machine or client for a Dask cluster, not both.")
        if client is not None and not isinstance(client, str) and not hasattr(client, "scheduler_info"):
            raise InputError(f"client must be a Dask Client or a scheduler's address, not {type(client).__name__}.")

    def __enter__(self) -> Workers:
        if isinstance(self._client, str):
            try:
                from distributed import Client
            except ImportError:
                raise InputError(
                    'A cluster needs Dask. Install this package with its extra: pip install ".[dask]".'
                ) from None
            try:
                self._client = self._opened.enter_context(
                    Client(self._client, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {self._client}: {error}. Start one with `dask scheduler`."
                ) from None
        if self._client is not None:
            self.count = max(len(self._client.nthreads()), 1)
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def run(self, tasks: Mapping[Key, Callable[[], Any]], description: str) -> Iterator[tuple[Key, Any]]:
        """Each task's key and result, in the order in which they finish."""
        jobs = [(key, task, set_limits()) for key, task in tasks.items()]
        if self._client is not None:
            done = self._on_cluster(jobs)
        elif self.count == 1:
            done = (_quietly(*job) for job in jobs)
        else:
            from joblib import Parallel, delayed

            done = Parallel(self.count, return_as="generator_unordered", max_nbytes=None)(
                delayed(_quietly)(*job) for job in jobs
            )
        with contextlib.closing(done):  # type: ignore[type-var]
            yield from track(done, len(jobs), description)

    def _on_cluster(self, jobs: list[tuple[Any, ...]]) -> Iterator[tuple[Any, Any]]:
        """Dask runs the tasks of a lost worker again elsewhere. Each travels pickled, so threads share nothing."""
        import cloudpickle
        from distributed import as_completed

        futures = [self._client.submit(_unpack, cloudpickle.dumps(job), pure=False) for job in jobs]
        try:
            for future in as_completed(futures, loop=self._client.loop):
                yield future.result()
                future.release()
        finally:
            self._client.cancel(futures)


def _quietly(key: Any, task: Callable[[], Any], limits: dict[str, float]) -> tuple[Any, Any]:
    set_limits(**limits)
    with showing(False):
        return key, task()


def _unpack(job: bytes) -> tuple[Any, Any]:
    import cloudpickle

    return _quietly(*cloudpickle.loads(job))
