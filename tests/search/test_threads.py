"""The workers of a search, and what happens when it is stopped."""

import threading
from functools import partial

import numpy as np
import pytest

from plbicl import expfam
from plbicl._matrix import as_matrix
from plbicl._search.labelling import Labelling
from plbicl._search.problem import SearchProblem
from plbicl._search.workers import Workers


@pytest.fixture
def problem():
    return SearchProblem(as_matrix(np.eye(4)), expfam.Bernoulli(), (2, 2), 0.0)


def test_results_come_in_order_although_the_first_ends_last(problem):
    second_done = threading.Event()
    tasks = [partial(second_done.wait, 60), second_done.set, *(partial(int, n) for n in range(30))]
    assert Workers(problem, 2).run(tasks) == [True, None, *range(30)]


def test_an_error_in_a_task_reaches_the_caller(problem):
    with pytest.raises(ZeroDivisionError):
        Workers(problem, 2).run([int, lambda: 1 / 0, int])


def test_abandoned_tasks_are_stopped_before_the_next_begin(problem):
    running, stopped = threading.Event(), threading.Event()

    def endless():
        running.set()
        try:
            while True:
                problem.raise_if_stopped()
        finally:
            stopped.set()

    with Workers(problem, 2).running([running.wait, endless]) as results:
        next(results)
    assert stopped.is_set()
    problem.raise_if_stopped()


def test_an_interrupted_tally_computes_no_term_from_half_made_sums(problem):
    labels = np.array([0, 0, 1, 1], np.int32)
    labelling = Labelling(problem, labels, labels)
    labelling.terms[:] = np.nan
    problem.interrupt()
    with pytest.raises(InterruptedError):
        labelling.tally()
    assert np.isnan(labelling.terms).all()
