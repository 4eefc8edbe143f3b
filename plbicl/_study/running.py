"""Hand the replicates to joblib, and record them as they end."""

import warnings
from contextlib import suppress
from functools import partial

from joblib import Parallel, delayed

from plbicl._study.checkpoint import Checkpoint
from plbicl._study.record import Place, Record
from plbicl._study.replicate import Outcome, Replicate, one_thread
from plbicl._utils.dask.connection import joblib_client, watched
from plbicl._utils.dask.tasks import fail_fast_backend
from plbicl._utils.progress import reporting


def run(
    tasks: dict[Place, Replicate],
    record: Record,
    checkpoint: Checkpoint | None,
    n_jobs: int | None,
    progress: bool | None,
) -> None:
    """Only this process touches the file, so the workers may be on other machines."""
    # Without a cluster no backend is named, so that an enclosing parallel_config decides.
    backend = fail_fast_backend(client)[0] if (client := joblib_client()) else None
    workers = Parallel(n_jobs, backend, return_as="generator_unordered")
    # Workers that are threads restore BLAS's limits out of turn; this restores them last.
    with one_thread(), reporting(len(tasks), progress, "matrix", "Simulating") as step:
        calls = (delayed(_outcomes)(*task) for task in tasks.items())
        results = watched(client, partial(workers, calls))
        try:
            while finished := watched(client, partial(next, results, None)):
                record.add(*finished)
                step()
                if checkpoint:
                    checkpoint.save_if_due(record)
        finally:
            if checkpoint:
                checkpoint.save(record)
            # joblib warns of the tasks that Ctrl-C drops, and may still be waiting for a cluster.
            with warnings.catch_warnings(action="ignore"), suppress(ValueError):
                results.close()


def _outcomes(place: Place, replicate: Replicate) -> tuple[Place, dict[str, Outcome]]:
    return place, replicate.run()
