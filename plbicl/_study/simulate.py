"""The public `simulate`, which hands the replicates to joblib and records them as they finish."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from joblib import Parallel, delayed, effective_n_jobs

from plbicl._blockmodel.model import BlockModel
from plbicl._fit.options import SearchOptions
from plbicl._fit.spec import check_names
from plbicl._study.design import BEST_SPARSE, Design, shape_at
from plbicl._study.record import ORACLES, GridIndex, Record
from plbicl._study.replicate import Outcome, Replicate, one_thread
from plbicl._study.sampler import UNSEEDED, Sampler
from plbicl._study.settings import Settings
from plbicl._study.storage import Checkpoint, checkpoint_at
from plbicl._utils.dask.connection import joblib_client, watched
from plbicl._utils.dask.tasks import fail_fast_backend
from plbicl._utils.distributions import mend_pickling
from plbicl._utils.progress import reporting
from plbicl._utils.types import Array
from plbicl._utils.validation import check_memory, generator, one_of, spare_bytes, whole_number
from plbicl._utils.warnings import warn
from plbicl.baselines._methods import Methods, named_methods

_FIT_KEYS = "search", "n_init", "min_proportion", "max_iter", "effects"


def simulate(
    design: Any = None,
    *,
    sampler: Any = None,
    n_clusters: Any = None,
    methods: Methods | None = None,
    replicates: int | None = None,
    n: int | Iterable[int] | None = None,
    aspect: float | Iterable[float] | None = None,
    reduced: bool = False,
    fit_options: Mapping[str, Any] | None = None,
    sparse: bool = False,
    oracle: Callable[[BlockModel, tuple[int, int]], Any] | None = None,
    path: str | os.PathLike[str] | None = None,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Measure how often methods misclassify, over a grid of block models and sizes.

    Every method sees the same matrices. A matrix depends only on the seed, its model's name,
    its shape and the number of its replicate.

    Parameters
    ----------
    design : str, BlockModel, sampler, function or dict
        ``"poisson"``, ``"bernoulli"``, ``"gaussian"`` or ``"student-t4"``: that study of the
        paper, with its methods, replicates, sizes and search. Or a model, a sampler, a function
        from n to either, or a dict that names several of these.
    sampler : function, object or dict, optional
        In place of ``design``: a function ``sampler(shape, rng)`` that returns
        ``(X, row_classes, column_classes)``, an object with such a method ``sample``, or a dict
        that names several. It must take all its randomness from ``rng``, a NumPy Generator.
    n_clusters : int, (int, int), function or dict, optional
        The K and L that the methods are given, a function from n to them, or a dict of these by
        the names of the models. By default they are the true ones, which for a sampler are the
        numbers of classes in each draw. Clusters and classes are matched one to one, so the
        members of a cluster or class that is left over count as wrong.
    methods : list or dict, optional
        As in `plbicl.baselines.compare`, with the same default. ``"pl"`` takes the model's
        family, and for a sampler the one that suits the values. ``"sparse-bc-best"`` takes the λ
        with the least error.
    replicates : int, optional
        The number of matrices at each point of the grid; by default 100.
    n : int or iterable of int
        The numbers of columns.
    aspect : float or iterable of float, optional
        Rows per column, m/n; by default 1.
    reduced : bool, default False
        Of a study of the paper, run the two smallest n, with 100 replicates.
    fit_options : dict, optional
        ``search``, ``n_init``, ``min_proportion``, ``max_iter`` or ``effects`` for the ``"pl"``
        methods. The paper's studies use ``search="kl"`` and its numbers of starts; ``{}``
        gives them the default search. A model that has effects is fitted with them, in any
        family that can have effects, unless ``effects`` is given here.
    sparse : bool, default False
        Give the methods CSR arrays.
    oracle : function, optional
        Such as `theory.oracle_error`. It takes a model and a shape, and returns an object with
        the error rates ``rows`` and ``columns``, or raises ValueError where it knows none.
        It is not asked about a sampler.
    path : path, optional
        A netCDF file in which to save the study as it goes. If it exists, the study resumes
        from it, and may have more models, sizes, methods or replicates than before. A file into
        which another study is running is refused.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes; if not given, a resumed study keeps its
        seed. Equal seeds give equal errors within one version, for any ``n_jobs``.
    n_jobs : int, optional
        The number of worker processes: one if not given, and all processors for −1. An
        enclosing `joblib.parallel_config` sets their kind, and their number if this does not.
    progress : bool, optional
        As in `fit`.

    Returns
    -------
    xarray.Dataset
        Over ``model``, ``aspect``, ``n``, ``method_name`` and ``replicate``: the misclassified
        shares ``row_error``, ``column_error`` and ``cell_error``, the ``seconds``, and the text
        of any ``failure`` or ``warning``. Each error has the summaries ``_mean`` and ``_sd``,
        with Monte Carlo errors ``_mean_se`` and ``_sd_se``, and ``_oracle`` if there is one.
        ``count`` is the number of replicates in a summary, and ``failures`` of those left out.

    Warns
    -----
    BiclusteringWarning
        If a method failed. Its errors are NaN there, and its summaries leave those out. Also if
        a sampler did not use its ``rng``.

    See Also
    --------
    plot_study, load_study

    Examples
    --------
    >>> import plbicl
    >>> model = plbicl.BlockModel.from_paper("gaussian", b=3)
    >>> study = plbicl.simulate(model, n=60, methods=["pl", "kmeans"], replicates=3, rng=0)
    >>> study["cell_error_mean"].squeeze().to_series().to_dict()
    {'pl': 0.0, 'kmeans': 0.0}

    With a sampler of your own, two clusters for three equal classes leave a third of the rows
    wrong:

    >>> import numpy as np
    >>> def stripes(shape, rng):
    ...     rows, columns = np.arange(shape[0]) % 3, np.arange(shape[1]) % 2
    ...     return rng.normal(5 * np.add.outer(rows, columns)), rows, columns
    >>> study = plbicl.simulate(stripes, n=30, n_clusters=2, methods="pl", replicates=3, rng=0)
    >>> round(study["row_error_mean"].item(), 3)
    0.333
    """
    grid = Design.checked(design, n, aspect, reduced, sampler).with_clusters(n_clusters)
    chosen = named_methods(grid.methods if methods is None else methods, also=(BEST_SPARSE,))
    replicates = grid.replicates if replicates is None else whole_number("replicates", replicates)
    options = grid.fit_options if fit_options is None else _check_fit_options(fit_options)
    if n_jobs is not None and whole_number("n_jobs", n_jobs, least=None) == 0:
        raise ValueError("n_jobs cannot be 0; give a number of workers, or -1 for all")
    with checkpoint_at(path) as checkpoint:
        if checkpoint and checkpoint.settings and rng is None:
            seed = checkpoint.settings.seed
        else:
            seed = generator(rng).integers(2**32, size=4).tolist()

        def task(name: str, shape: tuple[int, int], number: int, labels: list[str]) -> Replicate:
            model, fitted = grid.models[name, shape[1]], grid.n_clusters.get((name, shape[1]))
            left = {label: chosen[label] for label in labels}
            return Replicate(seed, name, shape, number, model, fitted, sparse, left, options)

        record = Record(grid, replicates, Settings.of(grid, chosen, options, sparse, seed))
        if checkpoint:
            checkpoint.resume(record, lambda name, shape: task(name, shape, 0, []).run()[1])
        if oracle is not None:
            record.oracle = _oracle_rates(grid, oracle)
        tasks = {}
        for (i, a, j, number), labels in record.pending():
            shape = shape_at(grid.aspects[a], grid.sizes[j])
            tasks[i, a, j, number] = task(grid.names[i], shape, number, labels)
        if tasks and not joblib_client():  # a cluster has memory of its own
            n_jobs = _affordable_workers(tasks.values(), n_jobs)
        if checkpoint and (tasks or oracle):
            checkpoint.save(record)  # a file that cannot be written should stop the study now
        if tasks:
            _run_replicates(tasks, record, checkpoint, n_jobs, progress)
    study = record.dataset()
    _warn_of_failures(study)
    for name, marks in record.settings.draws.items():
        if UNSEEDED in marks.values():
            warn(
                f"the sampler of {name!r} did not use its rng, so its replicates are all the same "
                "matrix or cannot be repeated; draw every random number from rng"
            )
    return study


def _check_fit_options(options: Any) -> dict[str, Any]:
    """Refuse options that would fail in every replicate, and return plain Python values."""
    if not isinstance(options, Mapping):
        raise TypeError(f"fit_options must be a dict of keywords of fit, not {options!r}")
    for key in options:
        one_of("a key of fit_options", key, _FIT_KEYS)
    check_names("auto", options.get("effects"))
    SearchOptions(**{key: value for key, value in options.items() if key != "effects"})
    return {key: np.asarray(value).item() for key, value in options.items()}


def _oracle_rates(grid: Design, oracle: Any) -> dict[str, Array]:
    if not callable(oracle):
        raise TypeError(f"oracle must be a function such as theory.oracle_error, not {oracle!r}")
    rows, columns = np.full((2, len(grid.names), len(grid.aspects), len(grid.sizes)), np.nan)
    refusals = []
    for i, a, j in np.ndindex(rows.shape):
        name, n = grid.names[i], grid.sizes[j]
        if isinstance(model := grid.models[name, n], Sampler):
            refusals.append(f"{name!r}: it is a sampler, and the oracle needs a BlockModel")
            continue
        try:
            rates = oracle(model, shape_at(grid.aspects[a], n))
        except ValueError as error:
            refusals.append(f"{name!r}: {error}")
        else:
            rows[i, a, j], columns[i, a, j] = rates.rows, rates.columns
    if refusals:
        warn(f"the oracle has no rate at {len(refusals)} points of the grid, as for {refusals[0]}")
    return dict(zip(ORACLES, (rows, columns, rows + columns - rows * columns), strict=True))


def _warn_of_failures(study: xr.Dataset) -> None:
    for label in study["method_name"].values.tolist():
        texts = study["failure"].sel(method_name=label).values.ravel()
        if len(failed := texts[texts != ""]):
            warn(
                f"{label} failed on {len(failed)} of {len(texts)} matrices, which its summaries "
                f"leave out; the first time with {failed[0]}"
            )


def _affordable_workers(tasks: Iterable[Replicate], n_jobs: int | None) -> int | None:
    """Fewer workers if memory has no room for all. It is an error if there is none for one."""
    kinds = {(task.name, task.shape): task for task in tasks}
    largest = max(kinds.values(), key=lambda task: task.least_bytes)
    check_memory(
        size := largest.least_bytes,
        "a replicate of {!r} at {:,} × {:,}".format(largest.name, *largest.shape),
        "lower n" + ", or pass sparse=True in Python if most cells are 0" * (not largest.sparse),
    )
    workers = effective_n_jobs(n_jobs)
    # A method may copy the matrix as often again.
    room = next((count for count in range(workers, 1, -1) if 2 * size <= spare_bytes(count)), 1)
    return room if room < workers else n_jobs


def _run_replicates(
    tasks: dict[GridIndex, Replicate],
    record: Record,
    checkpoint: Checkpoint | None,
    n_jobs: int | None,
    progress: bool | None,
) -> None:
    """Run the tasks. Only this process writes the file, so workers may be on other machines."""
    mend_pickling()  # a sampler or a method may hold random variables too
    # Without a cluster no backend is named, so that an enclosing parallel_config decides.
    backend = fail_fast_backend(client)[0] if (client := joblib_client()) else None
    workers = Parallel(n_jobs, backend, return_as="generator_unordered")
    # Worker threads restore the BLAS limits in any order, so this restores them last.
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


def _outcomes(
    place: GridIndex, task: Replicate
) -> tuple[GridIndex, dict[str, Outcome], str | None]:
    return place, *task.run()
