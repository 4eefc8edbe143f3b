"""How long a user waits: python -m tests.benchmarks.latency"""

import os
import signal
import statistics
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

from tests.support import real_data
from tests.support.scripts import ENDLESS_FIT


def seconds(arguments, runs=5, **environment):
    times = []
    for _ in range(runs):
        begun = time.perf_counter()
        command = [sys.executable, "-m", "plbicl", *map(str, arguments)]
        subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
        times.append(time.perf_counter() - begun)
    return statistics.median(times)


def seconds_to_stop():
    command = [sys.executable, "-c", ENDLESS_FIT, "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        time.sleep(1)
        begun = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.communicate()
        return time.perf_counter() - begun


def report(name, figure, limit):
    print(f"| {name} | {figure:.2f} | {limit} | {'met' if figure < limit else 'MISSED'} |")


def main():
    print("| | seconds | target | |\n|---|--:|--:|---|")
    report("`plbicl --help`", seconds(["--help"]), 1)
    report("from Ctrl-C to the end of the process", seconds_to_stop(), 2)
    if real_data.ABSENT:
        print(f"Skipping the House votes: {real_data.ABSENT}.")
        return
    with TemporaryDirectory() as folder:
        house = ["fit", real_data.DATA / "house-113/votes.csv", "--clusters", 2, 4]
        house += ["--out", folder]
        report("House command, first run", seconds(house, 1, NUMBA_CACHE_DIR=folder), 20)
        report("House command, later runs", seconds(house, NUMBA_CACHE_DIR=folder), 4)


if __name__ == "__main__":
    main()
