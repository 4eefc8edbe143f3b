"""The progress bar of a long fit."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from plbicl._utils.compilation import announcing_compilation


@contextmanager
def reporting(
    total: int | None, progress: bool | None, unit: str = "start", doing: str = "Searching"
) -> Iterator[Callable[[], object]]:
    """Yields the function to call after each start, or other unit of work."""
    if progress is False:
        yield lambda: None
        return
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    with (
        tqdm(
            total=total,
            desc=doing,
            unit=unit,
            disable=not (progress or watched),
            delay=0 if progress else 1,
            leave=bool(progress),
        ) as bar,
        announcing_compilation(),
    ):
        yield bar.update
