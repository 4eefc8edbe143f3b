"""Reading a file of 200 MB, beside pandas: python -m tests.benchmarks.reading [CASE ...]

Each reading runs in a process of its own, after its imports, and the best of three counts.
pandas is timed twice: as it comes, on all cores, and asked for the same labelled matrix as ours,
which keeps it to one for CSV. The target is judged against the faster of the two.
Memory is the rise in that process's peak, which needs Linux, and the matrix is counted as float64.
"""

import io
import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

SIZE = 200_000_000
READERS, RUNS = ("pandas", "matrix", "plbicl"), 3
TIME_LIMIT, MEMORY_LIMIT = 1.5, 3

# The columns, how a row's name is written, and the cells.
CASES = {
    "reals": (500, "r{}", lambda rng, shape: rng.normal(size=shape).astype(str)),
    "rounded": (500, "r{}", lambda rng, shape: rng.normal(size=shape).round(3).astype(str)),
    "votes": (
        500,
        "r{}",
        lambda rng, shape: rng.choice(["0", "1", "NA"], shape, p=[0.4, 0.5, 0.1]),
    ),
    "wide": (50_000, "r{}", lambda rng, shape: rng.gamma(1, 9, shape).round(2).astype(str)),
    "tall": (10, '"gene {}"', lambda rng, shape: rng.normal(size=shape).round(6).astype(str)),
    "numbered": (10, "{}", lambda rng, shape: rng.normal(size=shape).round(6).astype(str)),
    "accents": (10, "gène{}", lambda rng, shape: rng.normal(size=shape).round(6).astype(str)),
}
PARQUET = {"parquet": 500, "tall-parquet": 10}  # the columns


def write(path, case):
    if n := PARQUET.get(case):
        values = np.random.default_rng(0).normal(size=(SIZE // 8 // n, n))
        return pd.DataFrame(values).rename("r{}".format).add_prefix("c").to_parquet(path)
    n, name, cells = CASES[case]
    lines = list(map(",".join, cells(np.random.default_rng(0), (10**6 // n, n)).tolist()))
    with path.open("w", encoding="utf-8") as file:
        size, i = file.write(",".join(["id", *(f"c{j}" for j in range(n))]) + "\n"), 0
        while size < SIZE:
            size += file.write(f"{name.format(i)},{lines[i % len(lines)]}\n")
            i += 1


def peak_bytes():
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def measure(reader, path):
    from plbicl import read

    is_csv, small = path.endswith(".csv"), pd.DataFrame([[1.5, 2.5]], ["a"], ["u", "v"])
    theirs = pd.read_csv if is_csv else pd.read_parquet
    for function in (read, theirs):  # for the imports that they put off
        function(io.BytesIO(small.to_csv().encode() if is_csv else small.to_parquet()))
    before, start = peak_bytes(), (time.perf_counter(), time.process_time())
    if reader == "matrix":
        X = theirs(path, **{"index_col": 0} if is_csv else {})
        X = pd.DataFrame(X.to_numpy(float), X.index, X.columns, copy=False)
    else:
        X = read(path) if reader == "plbicl" else theirs(path)
    wall, cpu = time.perf_counter() - start[0], time.process_time() - start[1]
    memory = peak_bytes() - before
    if reader == "pandas" and is_csv:
        X = X.iloc[:, 1:]  # index_col would keep pandas to one thread
    memory /= 8 * X.size
    print(json.dumps([wall, cpu, memory, X.shape, float(np.nansum(X.to_numpy(), dtype=float))]))


def measured(reader, path):
    code = f"from tests.benchmarks.reading import measure; measure({reader!r}, {str(path)!r})"
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


def main():
    print("| case | shape | pandas | time | CPU time | time, same matrix | memory | |")
    print("|---|---|--:|--:|--:|--:|--:|---|")
    for case in sys.argv[1:] or [*CASES, *PARQUET]:
        with TemporaryDirectory() as folder:
            write(path := Path(folder, "X.csv" if case in CASES else "X.parquet"), case)
            runs = [[measured(reader, path) for reader in READERS] for _ in range(RUNS)]
        best = (list(map(min, zip(*own, strict=True))) for own in zip(*runs, strict=True))
        theirs, alike, ours = best
        assert ours[3] == theirs[3]
        assert np.isclose(ours[4], theirs[4], rtol=1e-9)
        wall, cpu, same = ours[0] / theirs[0], ours[1] / theirs[1], ours[0] / alike[0]
        is_small = case in PARQUET or ours[2] <= MEMORY_LIMIT  # that target is for text
        verdict = "met" if max(wall, cpu, same) <= TIME_LIMIT and is_small else "MISSED"
        print(
            f"| {case} | {ours[3][0]:,} × {ours[3][1]:,} | {theirs[0]:.1f} s | {wall:.2f} | "
            f"{cpu:.2f} | {same:.2f} | {ours[2]:.2f} | {verdict} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
