"""Coverage-guided fuzzing of the readers: python -m tests.benchmarks.fuzz_reading FOLDER [SECONDS]

It needs atheris. Any bytes must give a matrix or a refusal, and the same one whether or not regular
blocks go straight to pandas. FOLDER keeps the corpus, and one input for each kind of fault.
The formats that compiled libraries parse (HDF5, MATLAB, Parquet) are not among the seeds.
"""

import hashlib
import io
import sys
import traceback
import warnings
from pathlib import Path
from unittest import mock

import atheris
import numpy as np
import pandas as pd

with atheris.instrument_imports(include=["plbicl"]):
    from plbicl._io.read import api, delimited, limits
    from plbicl._io.read.log import ReadLog, Refusal
    from plbicl._io.read.options import ReadOptions
    from plbicl._io.read.table import preview

from tests.support.tables import ADVISED, FORMS

# The first byte of an input picks one of these. None reads a table of annotations.
OPTIONS = [
    *[{}] * 4,
    *({"text": "keep"}, {"long": True}, {"presence": True}, {"long": False}, {"skip": 1}, None),
    *({"header": x, "row_names": y} for x in (True, False) for y in (True, False)),
    *({"recode": {"": 0, "x": 1, "1": None}}, {"missing": "-9", "decimal": ","}),
    *({"drop_rows": "a"}, {"drop_columns": 1}, {"drop_rows": ":sums", "drop_columns": ":sums"}),
    *({"long_columns": [2, 1, 3], "repeats": "mean"}, {"separator": "space"}),
]
WORDS = [*',;\t |"\r\n#%!.-\ufeff\u00a0é²', "\r\n", '""', "::", "NA", "yes", "True", "Total", "id"]
WORDS += ["inf", "1,5", "1.234", "1e308", "007", "9" * 20, "9" * 60, "sep=", ",,,\n", "1:1"]


def outcome(data):
    options = OPTIONS[data[0] % len(OPTIONS)]
    log = ReadLog("x", ReadOptions.checked(**options or {}), as_flags=True)
    try:
        X = (api.read_variables if options is None else api.read_matrix)(io.BytesIO(data[1:]), log)
    except Refusal as error:
        if "as a text file" in str(error):  # no library is to blame for these
            raise error.__cause__ from None
        return None
    assert min(X.shape) > 0
    if isinstance(X, pd.DataFrame):
        return repr([X.to_numpy().tolist(), *map(list, X.axes)])
    return repr([np.asarray(X.values.data, float).tolist(), X.row_names, X.column_names])


def check(data):
    try:
        quick = outcome(data or b"\0")
        if quick is not None:
            with mock.patch.object(delimited.TextGrid, "_if_regular", return_value=None):
                assert outcome(data) == quick, "the two routes differ"
    except Exception as error:
        ours = [x for x in traceback.extract_tb(error.__traceback__) if "plbicl/_" in x.filename]
        place = f"{Path(ours[-1].filename).stem}-{ours[-1].lineno}" if ours else data[:1].hex()
        if not (path := folder / f"fault-{type(error).__name__}-{place}").exists():
            path.write_bytes(data)


def seeds():
    files = [x.read_bytes() for x in Path("tests/io/inputs").iterdir() if x.is_file()]
    yield from (b"".join(x.splitlines(keepends=True)[:12])[:500] for x in files if b"\0" not in x)
    yield from [*FORMS.values(), *ADVISED.values()]
    yield "%%MatrixMarket matrix coordinate real symmetric\n% a comment\n2 2 2\n1 1 1\n2 1 4\n"
    yield "%%MatrixMarket matrix array real general\n2 1\n1\n2\n"
    yield "#1.3\n2\t2\t1\t1\nid\tx\tu\tv\ndose\tna\t1\t2\na\tq\t1\t2\nb\tq\t3\t4\n"
    yield "^SAMPLE = GSM1\n!sample_table_begin\nID_REF\tVALUE\na\t1\nb\t2\n!sample_table_end\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    for k, seed in enumerate(seeds()):
        for first in (0, k % len(OPTIONS)):
            data = bytes([first]) + (seed if isinstance(seed, bytes) else seed.encode())
            (corpus / hashlib.sha1(data).hexdigest()).write_bytes(data)
    warnings.simplefilter("error")
    warnings.filterwarnings("ignore", "x[:,]")  # the reader's own
    limits.memory_bytes = lambda: 2**27
    delimited.BLOCK, preview._MOST_LINES = 64, 6  # so that small inputs have seams
    words = ("".join(f"\\x{x:02x}" for x in word.encode()) for word in WORDS)
    (folder / "words").write_text("".join(f'"{word}"\n' for word in words))
    seconds = sys.argv[2] if sys.argv[2:] else 300
    flags = [
        f"-max_total_time={seconds}",
        "-max_len=500",
        f"-dict={folder}/words",
        f"-artifact_prefix={folder}/",
    ]
    atheris.Setup([sys.argv[0], str(corpus), "-timeout=20", *flags], check)
    atheris.Fuzz()
