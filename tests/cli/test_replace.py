"""The files of ``--out`` come from one run, wherever a signal stops their replacement."""

import signal
import threading
from itertools import count
from pathlib import Path

import pytest

from plbicl.cli._replace import recover, replace_files
from tests.support.commands import TABLE
from tests.support.processes import contents, linux_only, python

OLD = {"a": b"old", "b": b"old", "other": b"mine"}
NEW = OLD | dict.fromkeys("abc", b"new")
# The process sends itself a signal just before one of the steps that change the folder.
STOPPED = """
import signal, sys
from pathlib import Path
from plbicl.cli._replace import replace_files

folder, number, steps = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])

def count_down(event, arguments):
    global steps
    if event in ("os.rename", "os.remove") and (steps := steps - 1) == 0:
        signal.raise_signal(number)

sys.addaudithook(count_down)
replace_files(folder, dict.fromkeys("abc", lambda path: path.write_bytes(b"new")))
"""


def stopped(folder, number, step):
    folder.mkdir()
    for name, content in OLD.items():
        (folder / name).write_bytes(content)
    return python("-c", STOPPED, folder, int(number), step).returncode


def visible(folder):
    return {name: content for name, content in contents(folder).items() if name[0] != "."}


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_signal_at_any_step(tmp_path, name):
    number, outcomes = signal.Signals[name], []
    for step in count(1):
        if (status := stopped(folder := tmp_path / str(step), number, step)) == 0:
            break
        if name == "SIGKILL":
            assert status == -number
            assert not {b"old", b"new"} <= set(visible(folder).values())
            recover(folder)
        else:
            assert status == 128 + number
        outcomes.append(contents(folder))
        assert outcomes[-1] in (OLD, NEW), step
    assert outcomes[:7] == [OLD] * 7  # three files leave, three arrive, and one rename ends it
    assert outcomes[-1] == contents(folder) == NEW


@linux_only
def test_the_next_run_restores_the_earlier_files_even_if_it_fails(run):
    stopped(Path("out"), signal.SIGKILL, 5)
    assert visible("out") == {"a": b"new", "other": b"mine"}
    Path("in.csv").write_text(TABLE)
    status, _, err = run("fit", "in.csv", "--clusters", 9, 9, "--out", "out")
    assert (status, contents("out")) == (2, OLD)
    assert "the earlier ones are back" in err


def test_two_runs_into_one_folder_take_turns(tmp_path, monkeypatch):
    waiting = threading.Event()
    monkeypatch.setattr("plbicl.cli._replace.time.sleep", lambda _: waiting.set())
    writers = dict.fromkeys("ab", lambda path: path.write_bytes(b"second"))
    second = threading.Thread(target=replace_files, args=(tmp_path, writers))

    def write_first(path):
        second.start()
        assert waiting.wait(30)
        path.write_bytes(b"first")

    replace_files(tmp_path, {"a": write_first})
    second.join()
    assert contents(tmp_path) == dict.fromkeys("ab", b"second")
