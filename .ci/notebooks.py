"""Run the notebooks and their solutions, each in a fresh kernel and within two minutes."""

import argparse
import base64
import io
import math
import re
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from PIL import Image

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
MOST_SECONDS = 120
MOST_BYTES = 600_000
# The tests take these two for errors as well.
WARNING = re.compile(r"(Biclustering|Runtime)Warning: .*")
SOLUTION = re.compile(r"<details>.*?</details>", re.DOTALL)
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
SLIDER = "application/vnd.jupyter.widget-view+json"


class LessonError(Exception):
    """A notebook ran, but is not fit to be published."""


def execute(path: Path) -> NotebookNode:
    """The notebook with new outputs, less its sliders and the notices on standard error."""
    notebook, deadline = nbformat.read(path, as_version=4), time.monotonic() + MOST_SECONDS
    length = len(notebook.cells)
    notebook.cells += solution_cells(notebook)
    client = NotebookClient(
        notebook,
        timeout_func=lambda cell: max(1, math.ceil(deadline - time.monotonic())),
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
    )
    # nbclient answers widgets on the socket that it is waiting on, and can then miss the kernel's
    # reply and hang. Without this handler it sends them nothing.
    client.comm_open_handlers.clear()
    client.execute()
    if time.monotonic() > deadline:
        raise LessonError(f"it took over {MOST_SECONDS} seconds")
    del notebook.cells[length:]
    notebook.metadata.pop("widgets", None)
    for cell in code_cells(notebook):
        notices = [output for output in cell.outputs if output.get("name") == "stderr"]
        if warning := WARNING.search("".join(notice.text for notice in notices)):
            raise LessonError(f"cell [{cell.execution_count}] gave a {warning[0]}")
        has_slider = any(SLIDER in output.get("data", {}) for output in cell.outputs)
        if error := next((output for output in cell.outputs if "evalue" in output), None):
            raise LessonError(f"a slider caught {error.ename}: {error.evalue}")
        cell.outputs = [] if has_slider else [x for x in cell.outputs if x not in notices]
    return notebook


def solution_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The code in the folded solutions, which must run after the lesson's last cell."""
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    blocks = CODE.findall("".join(SOLUTION.findall(text)))
    return [nbformat.v4.new_code_cell(block) for block in blocks]


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def shrink_pictures(notebook: NotebookNode) -> None:
    """A palette of 256 colours takes about a third of the space."""
    for cell in code_cells(notebook):
        for data in (output.get("data", {}) for output in cell.outputs):
            if "image/png" in data:
                picture = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
                picture.convert("RGB").quantize().save(file := io.BytesIO(), "png", optimize=True)
                data["image/png"] = base64.b64encode(file.getvalue()).decode()


def printed(cell: NotebookNode) -> list[str]:
    return [output.get("text") or output.data.get("text/plain") for output in cell.outputs]


def check(path: Path, write: bool) -> str:
    """Run one notebook, and say which cells now print something else."""
    saved, fresh = nbformat.read(path, as_version=4), execute(path)
    changed = [
        f"[{new.execution_count}]"
        for old, new in zip(code_cells(saved), code_cells(fresh), strict=True)
        if printed(old) != printed(new)
    ]
    if write:
        shrink_pictures(fresh)
        nbformat.write(fresh, path)
    elif any(cell.execution_count is None for cell in code_cells(saved)):
        raise LessonError("it was saved without all its outputs; run this with --write")
    if path.stat().st_size > MOST_BYTES:
        raise LessonError(f"it has over {MOST_BYTES:,} bytes; make its pictures smaller")
    # No failure, since another platform or version of NumPy may draw or round otherwise.
    return f"ran; new output in {' '.join(changed)}, so reread the text" if changed else "ran"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="NOTEBOOK", help="by default, all")
    parser.add_argument("--write", action="store_true", help="save the new outputs")
    arguments = parser.parse_args()
    paths = arguments.paths or sorted(FOLDER.glob("*.ipynb"))
    if not paths:
        parser.error(f"there is no notebook in {FOLDER}")
    failed = False
    for path in paths:
        started = time.monotonic()
        try:
            verdict = check(path, arguments.write)
        except (CellExecutionError, CellTimeoutError, DeadKernelError, LessonError) as error:
            verdict, failed = f"FAILED: {error}", True
        print(f"{path.name} ({time.monotonic() - started:.0f} s) {verdict}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
