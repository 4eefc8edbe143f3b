"""Tables that Python's csv module writes, in every dialect, come back as they were."""

import csv
import io
import math
import warnings
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import plbicl
from tests.support.archives import gzipped

HARD_NAMES = [
    "007",
    "NA",
    "1-Mar",
    "a,b",
    'say "x"',
    "two\nlines",
    "a b",
    "a;b",
    "東京",
    "é",
    "1e5",
]
ANY_NAME = st.sampled_from(HARD_NAMES) | st.text(
    st.characters(exclude_categories=["Cs"], exclude_characters="\0\x1f\ufeff"), max_size=6
).filter(lambda name: name.strip() == name != "" and name[0] not in "#`")
NUMBERS = [
    st.integers(0, 1),
    st.integers(-5, 2000),
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-99_999, 99_999).map(lambda x: x / 100),
]


@dataclass
class Dialect:
    separator: str
    decimal: str
    encoding: str
    line_end: str
    quoting: int
    missing: str
    corner: str | None  # R writes none
    packed: bool

    def write(self, values, rows, columns, top=""):
        text = io.StringIO(newline="")
        # The writer quotes a line end only if it is its own.
        writer = csv.writer(text, delimiter=self.separator, quoting=self.quoting)
        lines = [[self.spell(x) for x in line] for line in values]
        if rows:
            lines = [[name, *line] for name, line in zip(rows, lines, strict=True)]
        if columns:
            lines.insert(0, [self.corner] * (bool(rows) and self.corner is not None) + columns)
        whole = top.replace("\n", self.line_end)
        for line in lines:
            text.seek(0), text.truncate(), writer.writerow(line)
            whole += text.getvalue().removesuffix("\r\n") + self.line_end
        data = whole.encode(self.encoding)
        return io.BytesIO(gzipped(data) if self.packed else data)

    def spell(self, x):
        return self.missing if math.isnan(x) else repr(x).replace(".", self.decimal)


@st.composite
def dialects(draw):
    separator = draw(st.sampled_from(",;\t |"))
    blank = [""] * (separator != " ")
    return Dialect(
        separator,
        draw(st.sampled_from(".,")),
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])),
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        draw(st.sampled_from([*blank, "NA", "nan", "?", "#N/A", "null"])),
        draw(st.sampled_from([*blank, "id", None])),
        draw(st.booleans()),
    )


def read(file, **options):
    """The matrix and whether it was doubted. Small batches put their seams everywhere."""
    with (
        warnings.catch_warnings(record=True) as caught,
        mock.patch("plbicl._io.read.delimited.BLOCK", options.pop("batch", 2**20)),
    ):
        warnings.simplefilter("always")
        return plbicl.read(file, **options), [str(w.message) for w in caught]


def is_same(X, values, rows, columns):
    return (
        not isinstance(X, plbicl.LabelledSparse)
        and np.array_equal(X.to_numpy(), np.array(values, float), equal_nan=True)
        and [X.indexes.get(side, pd.Index([])).tolist() for side in X.dims] == [rows, columns]
    )


@st.composite
def tables(draw, names, least):
    m, n = draw(st.integers(least, 7)), draw(st.integers(least, 7))
    number = draw(st.sampled_from(NUMBERS))
    cell = st.one_of(number, number, number, st.just(math.nan))
    values = draw(st.lists(st.lists(cell, min_size=n, max_size=n), min_size=m, max_size=m))
    for k in range(max(m, n)):  # a line that is all empty would not be there
        values[k % m][k % n] = draw(number)
    return values, *(draw(st.lists(names, min_size=k, max_size=k)) for k in (m, n))


@given(tables(ANY_NAME, least=1), dialects(), st.booleans(), st.booleans(), st.integers(1, 200))
def test_any_table_comes_back_when_its_dialect_is_told(table, dialect, header, named, batch):
    values, rows, columns = table
    rows, columns = rows * named, columns * header
    if len(values[0]) == 1 and dialect.corner is None:
        dialect.corner = "id"  # a header of one word cannot be told from a title
    if dialect.separator == " " and any(len(name.split()) > 1 for name in rows + columns):
        dialect.quoting = csv.QUOTE_ALL  # a tab separates too, but the writer would not quote it
    X, _ = read(
        dialect.write(values, rows, columns),
        separator=dialect.separator,
        decimal=dialect.decimal,
        header=header,
        row_names=named,
        long=False,
        batch=batch,
    )
    assert is_same(X, values, rows, columns)


@given(
    tables(st.sampled_from(HARD_NAMES), least=3), dialects(), st.sampled_from(["", "# x, y\n\n"])
)
def test_a_table_with_names_comes_back_untold(table, dialect, top):
    values, rows, columns = table
    rows, columns = [f"r{i}" for i in range(len(rows) - 1)] + rows[-1:], ["u", "v", *columns[2:]]
    X, doubts = None, []
    try:
        X, doubts = read(dialect.write(values, rows, columns, top))
    except ValueError as error:
        doubts = [str(error)]
    assert is_same(X, values, rows, columns) if X is not None else "could be" in doubts[0]


def test_a_header_of_repeated_numbers_is_not_passed_over_for_a_row_with_a_name():
    text = ",7,7,NA,NA\n1-Mar,0,1,2,3\n007,4,5,6,7\n"
    X, _ = read(io.StringIO(text), header=True, row_names=True)
    assert is_same(X, [[0, 1, 2, 3], [4, 5, 6, 7]], ["1-Mar", "007"], ["7", "7", "NA", "NA"])


def test_a_comma_in_a_name_does_not_make_decimal_commas_separators():
    X, _ = read(io.StringIO("id u v w\nr0 0,0 NA 1,5\nr1 0,0 0,0 2,5\na,b 0,0 1,0 3,5\n"))
    assert is_same(X, [[0, np.nan, 1.5], [0, 0, 2.5], [0, 1, 3.5]], ["r0", "r1", "a,b"], [*"uvw"])


@settings(max_examples=settings().max_examples * 2)
@given(dialects(), st.integers(0, 10**9))
def test_no_table_is_misread_silently(dialect, seed):
    """Names may be absent or numbers, and most cells missing. A doubt then names a keyword."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(6, 25, 2)
    values = [
        rng.integers(0, 2, (m, n)),
        rng.poisson(3, (m, n)),
        rng.poisson(rng.lognormal(6, 1, (m, n))),
        rng.normal(size=(m, n)).round(rng.integers(1, 8)),
    ][rng.integers(4)].astype(object)
    gaps = rng.random((m, n)) < rng.choice([0, 0.1, 0.8])
    gaps[np.arange(max(m, n)) % m, np.arange(max(m, n)) % n] = False
    values = np.where(gaps, math.nan, values).tolist()

    def names(count):
        numbers = [range(count), range(2000, 2000 + count), rng.choice(10**6, count, replace=False)]
        kind = rng.choice(["", "{}", "s{}", "ID_{}", "plot {}"])
        return [kind.format(x) for x in numbers[rng.integers(3)]] * bool(kind)

    rows, columns = names(m), names(n)
    try:
        X, doubts = read(dialect.write(values, rows, columns))
    except ValueError as error:
        X, doubts = None, [str(error)]
    assert (X is not None and is_same(X, values, rows, columns)) or any("=" in x for x in doubts)


@given(
    st.lists(st.tuples(ANY_NAME, ANY_NAME, st.integers(0, 9)), min_size=1, max_size=12).map(
        lambda cells: cells + cells[:2]
    ),
    dialects(),
    st.sampled_from(["sum", "mean", "max", "first", "last"]),
)
def test_a_long_table_comes_back(cells, dialect, rule):
    text = io.StringIO(newline="")
    writer = csv.writer(text, delimiter=dialect.separator, quoting=dialect.quoting)
    writer.writerows([("user", "item", "stars"), *cells])
    file = io.BytesIO(text.getvalue().encode(dialect.encoding))
    options = {"separator": dialect.separator, "long_columns": ["user", "item", "stars"]}
    X, _ = read(file, repeats=rule, batch=40, **options)
    lists = {}
    for row, column, value in cells:
        lists.setdefault((row, column), []).append(value)
    merge = {"sum": sum, "mean": np.mean, "max": max, "first": lambda x: x[0], "last": list.pop}
    found = X.values.tocoo()
    places = zip(X.row_names[found.row], X.column_names[found.col], strict=True)
    assert dict(zip(places, found.data, strict=True)) == {
        k: merge[rule](x) for k, x in lists.items()
    }
    assert X.unstored == "missing"
