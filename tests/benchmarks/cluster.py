"""A study on two Dask workers against one: python -m tests.benchmarks.cluster"""

import time

from joblib import parallel_config

import plbicl
from tests.support.clusters import local_cluster

TARGET = 1.7


def study(replicates):
    return plbicl.simulate("gaussian", n=100, methods=["pl"], replicates=replicates, rng=0)


def timed(n_workers):
    with local_cluster(n_workers) as client, parallel_config(backend="dask"):
        client.run(study, 1)  # loads the kernels
        begun = time.perf_counter()
        found = study(30)
        return time.perf_counter() - begun, found["cell_error"]


def main():
    (one, errors), (two, same) = timed(1), timed(2)
    assert errors.equals(same)
    verdict = "met" if one / two >= TARGET else "MISSED"
    print(f"{errors.size} matrices take {one:.1f} s on one worker and {two:.1f} s on two.")
    print(f"That is {one / two:.2f} times as fast; the target of {TARGET} is {verdict}.")


if __name__ == "__main__":
    main()
