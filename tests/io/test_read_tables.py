"""Delimited text as people save it: what is read, what gets a warning, and what is refused."""

import io
import re

import numpy as np
import pytest

import plbicl
from plbicl import BiclusteringWarning
from plbicl._io.read.delimited import TextGrid
from tests.support.archives import gzipped, zipped
from tests.support.reading import check, parts, read
from tests.support.tables import BODY, FORMS, TABLE, each_line

NAN = np.nan
RATINGS = "user,item,rating\nann,Up,5\nann,Jaws,0\nbo,Up,4\nbo,Heat,2\n"


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_same_matrix(form):
    check(read(FORMS[form]))


def test_paths_and_streams(tmp_path):
    path = tmp_path / "table.xlsx"  # a name may mislead
    path.write_text(TABLE)
    with path.open() as text, path.open("rb") as binary:
        for source in (path, str(path), text, binary, io.StringIO(TABLE)):
            check(plbicl.read(source))
        assert not text.closed
        assert not binary.closed
    plbicl.read(path)[0, 0] = 1  # the user's own array
    with pytest.raises(TypeError, match="a path or an open file, not list"):
        plbicl.read([[1]])


def test_tables_without_names():
    bare = re.sub(r"(?m)^\w+,", "", TABLE).replace("9,8.5", "9e0,8.5")  # which is no id
    check(read(BODY), columns=None)
    check(read(bare), rows=None)
    check(read("# " + bare.replace(",", " ")), rows=None)  # as numpy.savetxt writes
    check(read("A title\n" + bare.partition("\n")[2]), rows=None, columns=None)
    check(read(",1,1\n0,,0\n0,1,1\n0,1,1\n")[:2], [[NAN, 1, 1], [0, NAN, 0]], None, None)
    check(read("ID_1,5,2\nID_2,0,7\n"), [[5, 2], [0, 7]], ["ID_1", "ID_2"], None)


def test_names_stay_as_typed():
    rows, columns = ["007", "NA", "1-Mar", "NA", " 東京 ", "=1+1"], ["y", "1e5", "y", "TRUE", "x"]
    text = f"id,{','.join(columns)}\n" + "".join(f"{name},1,2,3,4,5\n" for name in rows)
    check(read(text), [[1, 2, 3, 4, 5]] * 6, rows, columns)
    check(read("tag,u,v\n#a,1,2\n#b,3,4\n"), [[1, 2], [3, 4]], ["#a", "#b"], "uv")
    check(read("key_no,u,v\n007,1,2\n010,1,4\n"), [[1, 2], [1, 4]], ["007", "010"], "uv")
    check(read("land,2001,2002\nx,1,2\nz,3,4\n"), [[1, 2], [3, 4]], "xz", ["2001", "2002"])
    check(read(",0,1\n0,5,5\n1,3,4\n"), [[5, 5], [3, 4]], "01", "01")


@pytest.mark.parametrize("mark", "#%!")
def test_comments_and_names_that_start_alike(mark):
    values = [[1, 2, 1], [4, 5, 5], [7, 1, 1]]
    check(read(f"{mark} a note\n1 2 1\n{mark} 3 4\n4 5 5\n7 1 1\n"), values, None, None)
    text = f"{mark}a,1,2,1\nb,4,5,5\nc,7,1,1\n"
    for top in ["id,u,v,w\n"] + [""] * (mark != "#"):  # QIIME's header starts with #
        with pytest.warns(BiclusteringWarning, match="starts as a comment does"):
            check(read(top + text), values, [mark + "a", "b", "c"], "uvw" if top else None)


def test_times_are_not_the_pairs_of_libsvm():
    check(read("1\t12:30\t5\n1\t13:30\t6\n", row_names=False), [[1, 5], [1, 6]], None, None)


def test_encodings():
    text = TABLE.replace("a,", "Zürich €,")
    X = read(text.encode("cp1252"))
    check(X, rows=["Zürich €", *"bcd"])
    assert "taken for Windows-1252" in X.attrs["read"]
    long = TABLE + f"{'e' * 2**21},1,1,1\n"
    assert read((long + "é,1,1,2\n").encode("cp1252"))["row"][-1] == "é"
    with pytest.raises(ValueError, match="not UTF-8 text"):
        read((long.replace("a,", "é,") + BODY).encode() + "é,1,1,2\n".encode("cp1252") * 2)
    russian = TABLE.replace("a,", "Москва,").encode("cp1251")
    with pytest.warns(BiclusteringWarning, match="names may be garbled.*encoding="):
        read(russian)
    check(read(russian, encoding="cp1251"), rows=["Москва", *"bcd"])


@pytest.mark.parametrize(
    ("fields", "options", "expected"),
    [
        ("1,234;2.5", {}, [1234, 2.5]),
        ("1.234;2,5", {}, [1234, 2.5]),
        ("1,234;0,123", {}, [1.234, 0.123]),
        ("1.234.567;−1\u00a0234,5", {}, [1234567, -1234.5]),
        ("1,234;5", {"decimal": "."}, [1234, 5]),
        ("1,234;5", {"decimal": ","}, [1.234, 5]),
        ("-999.0;999", {"missing": -999}, [NAN, 999]),
        ("1,5;2,5", {"recode": {"1,5": 7}}, [7, 2.5]),
        pytest.param("9" * 400 + ";1", {}, [np.inf, 1], id="beyond floats"),
        ("nd;-", {"missing": ["ND", "-"]}, [NAN, NAN]),
        (
            "0.1234567890123456789;123456789012345678901",
            {},
            [0.1234567890123456789, 1.23456789012345678901e20],
        ),
    ],
)
def test_numbers(fields, options, expected):
    check(read(f"id;u;v\na;{fields}\nb;1;2\n", **options), [expected, [1, 2]], "ab", "uv")


@pytest.mark.parametrize(
    ("content", "doubt", "options", "expected"),
    [
        (
            "no,u,v\n1,5,0\n2,0,7\n3,1,1\n",
            r"column 'no' .* taken for row names; say row_names=True .* or row_names=False",
            {"row_names": False},
            ([[1, 5, 0], [2, 0, 7], [3, 1, 1]], None, ["no", "u", "v"]),
        ),
        (
            "no,u,v\n12,7,30\n3,1,4\n8,9,1\n",
            r"column 'no' .* taken for data; say row_names=True",
            {"row_names": True},
            ([[7, 30], [1, 4], [9, 1]], ["12", "3", "8"], "uv"),
        ),
        (
            "fish,14,3,8\na,1,1,0\nb,0,2,2\n",
            r"line 1 .* taken for data; say header=True",
            {"header": True},
            ([[1, 1, 0], [0, 2, 2]], "ab", ["14", "3", "8"]),
        ),
        (
            "1,1,5\n1,2,3\n2,1,4\n",
            r"may be a long table.* say long=True if it is, or long=False",
            {"long": True, "unstored": "zero"},
            ([[5, 3], [4, 0]], "12", "12"),
        ),
        (TABLE + "Total,1,1,1\n", "drop_rows='Total'", {"drop_rows": "Total"}, ()),
        (TABLE + "Summe,18,18.5,9\n", "drop_rows='Summe'", {"drop_rows": ["Summe"]}, ()),
        (TABLE + "#e,1,1,1\n", "starts as a comment does", {"drop_rows": "#e"}, ()),
        (
            each_line("{},7").replace("w,7", "w,Length"),
            "column 'Length' is headed like an annotation, but was read as data",
            {"drop_columns": "Length"},
            (),
        ),
        (TABLE.replace("NA", "-"), "recode={'-': 0} if they mean zero", {"missing": "-"}, ()),
        (
            "id,u,v\na,1,nd\nb,2,nd\nc,3,4\n",
            "column 'v' was set aside, but holds values too.*missing='nd'",
            {"missing": "nd"},
            ([[1, NAN], [2, NAN], [3, 4]], "abc", "uv"),
        ),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(content, doubt, options, expected):
    with pytest.warns(BiclusteringWarning, match=doubt):
        read(content)
    check(read(content, **options), *expected)


def test_an_empty_row_among_rows_without_names_is_doubted():
    with pytest.warns(BiclusteringWarning, match="line 3 is empty and was passed over"):
        check(read("u,v\n1,1\n,\n1,0\n,\n"), [[1, 1], [1, 0]], None, "uv")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "the file is empty"),
        ("\n\n", {}, "has no rows"),
        ("id,u,v\n", {}, "a header but no rows"),
        (TABLE.replace("0,1,4", "0,1"), {}, "line 3: 3 fields, but the table has 4"),
        (TABLE.replace("0,1,4", "0,1,4,2"), {}, "line 3: 5 fields, but the table has 4"),
        (TABLE.replace("0,1,4", "0,1,4,"), {}, "line 3: 5 fields, but the table has 4"),
        (TABLE.replace("9,8.5,0", "9,8"), {}, "line 2: 3 fields"),
        (BODY.replace("9,8.5,0", "9,8"), {}, "line 1: 3 fields"),
        (TABLE.replace("v,w", "v,w,x"), {}, "line 2: 4 fields, but the header in line 1 has 5"),
        (TABLE.replace(",v,w", ""), {}, "line 1: 2 fields, which make neither a header nor a row"),
        (TABLE.replace("a,", '"a\r\n",') + "\nend\n", {}, "line 8: 1 field,"),
        (TABLE.replace("NA", "x"), {}, "line 4: 'x' at row 'c', column 'w' is not a number"),
        (TABLE.replace("NA", "1_5"), {}, "'1_5' at row 'c'"),
        (TABLE.replace("NA", "0x1F"), {}, "'0x1F' at row 'c'"),
        (TABLE.replace("NA", "1 2"), {}, "'1 2' at row 'c'(?!.*missing)"),
        (TABLE.replace("NA", '"1,5"'), {}, "line 4: '1,5' .* with a decimal point"),
        ("id;u;v\na;1,5;2\nb;2.5;3\n", {}, "line 3: '2.5' .* with a decimal comma"),
        ('id,u,v\na,"1,234",2\nb,3,4\n', {}, "could be 1234 or 1.234.*decimal='.'.*decimal=','"),
        ("id;u;v\na;1.234;2\nb;3;4\n", {}, "could be 1.234 or 1234"),
        ("id,u,v\na,1,12%\nb,3,4%\n", {}, "'12%' at row 'a', column 'v'.*drop_columns='v'"),
        (TABLE.replace("\na", "\nunit,kg,kg,m\na"), {}, "line 2: 'kg' .*drop_rows='unit'"),
        (TABLE + TABLE, {}, "line 6: 'u' at row 'id'"),
        (TABLE.replace("NA", '"1'), {}, "line 4: a quotation mark here is not closed"),
        (TABLE.replace("c,", "c\0,"), {}, "a NUL character follows"),
        (b"\x80\x04\x95\x81\x8d", {}, "not UTF-8 or Windows-1252 text, nor another format"),
        (gzipped(TABLE.encode())[:-12], {}, "damaged or cut short"),
        (gzipped(b"X\n\0\0\0\3"), {}, "R's own format"),
        (zipped({"a": TABLE, "b": TABLE}), {}, "holds 'a', 'b'; unpack it"),
        (zipped({"a.zip": b"PK\x03\x04"}), {}, "damaged or cut short"),
        ('!Series_title\t"x"\n!Sample_age\t1\t2\n', {}, "this GEO file has no table"),
        ("id,kind\na,x\nb,z\n", {}, "no column holds numbers"),
        (TABLE, {"drop_columns": "x"}, "no column 'x'; there are 'id', 'u'"),
        (TABLE, {"drop_rows": "x"}, "no row 'x'"),
        (TABLE, {"sheet": "x"}, "sheet=... does not apply to a text file"),
        (TABLE, {"repeats": "sum"}, "does not apply to a table that is not long"),
        (TABLE, {"repeats": "min"}, "repeats must be one of"),
        (TABLE, {"separator": "ab"}, "the separator must be"),
        (TABLE, {"encoding": "klingon"}, "unknown encoding"),
        (RATINGS + "ann,Up,1\n", {}, "row 'ann', column 'Up' is listed more than once.*repeats="),
        (RATINGS + ",Up,1\n", {}, "line 6: column 'user' is empty"),
        (RATINGS, {"long_columns": ["user", "item"]}, "presence=True"),
        ("userId,movieId,rating,time\n1,1,4,9\n1,3,4,9\n", {}, "may be a long table.*long=True"),
        ("".join(f"{i // 9} {i % 9} 1\n" for i in range(40)), {}, "may be a long table"),
    ],
)
def test_a_refusal_names_the_cause(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("z,1", "line 1002: 2 fields"),
        ("z,1,2,3", "line 1002: '3' stands in column 4, which has no name"),
        ("z,1,x,", "line 1002: 'x' at row 'z', column 'v'"),
        ('z,1,"2,5",', "line 1002: '2,5' .* with a decimal point"),
    ],
)
def test_a_fault_far_below_the_sample_has_its_line(monkeypatch, last, message):
    monkeypatch.setattr("plbicl._io.read.delimited.BLOCK", 500)
    text = "id,u,v,\n" + "".join(f"r{i},1.5,2,\n" for i in range(1000))
    with pytest.raises(ValueError, match=message):
        read(text + last)


def test_options_for_the_top_and_the_columns():
    check(read("1,2,3,4\n5,6,7,8\n" + TABLE, skip=2))
    check(read(each_line("7,{}"), drop_columns=1, header=True))
    check(read(TABLE.replace(",", "~"), separator="~"))


def test_long_tables():
    expected = [[5, 0, 0], [4, 0, 2]], ["ann", "bo"], ["Up", "Jaws", "Heat"]
    numbered = '"",' + "".join(
        f'"{i}",' * (i > 0) + x + "\n" for i, x in enumerate(RATINGS.split())
    )
    for text in (RATINGS, numbered, "Who,,Values\n" + RATINGS, RATINGS.replace("bo,Up", " bo, Up")):
        X = read(text)
        check(X, *expected)
        assert (X.unstored, X.values.nnz) == ("missing", 4)  # the 0 is an observation
    assert read(RATINGS, unstored="zero").unstored == "zero"
    assert read(RATINGS.replace("rating", "count").replace("0", "1")).unstored == "zero"
    for text, meaning in ((RATINGS, "missing"), (RATINGS.replace("0", "1"), "zero")):
        with pytest.warns(BiclusteringWarning, match=f"taken to be {meaning}; say unstored='zero'"):
            assert read(text.replace("rating", "x")).unstored == meaning
    swapped = read(RATINGS, long_columns=["item", 1, "rating"])
    check(swapped, np.transpose(expected[0]), expected[2], expected[1])
    check(
        read("1::7::5::9\n2::3::4::9\n", long=True, unstored="zero"), [[5, 0], [0, 4]], "12", "73"
    )
    with pytest.warns(BiclusteringWarning, match="'Up' and 'UP' are typed differently"):
        read(RATINGS.replace("bo,Up", "bo,UP"))


def test_presence():
    pairs = "user,item\na,x\na,z\nb,x\na,x\n"
    check(read(pairs, presence=True), [[1, 1], [1, 0]], "ab", "xz")
    check(read(pairs.partition("\n")[2], presence=True), [[1, 1], [1, 0]], "ab", "xz")
    check(read(pairs, presence=True, repeats="sum"), [[2, 1], [1, 0]], "ab", "xz")
    assert read(RATINGS, presence=True).values.toarray().tolist() == [[1, 1, 0], [1, 0, 1]]


def test_a_missing_value_among_repeats_is_left_out():
    text = "user,item,n\na,x,NA\na,x,2\na,z,NA\na,z,NA\n"
    for rule in ("sum", "mean", "first"):
        check(read(text, repeats=rule), [[2, NAN]], "a", "xz")


LATER_LINES = [
    *("z,1,2", "z,1", "z,1,2,3,4", "z,1,2,3,", ",,,", "", "  ", "# a note", "#z,1,2,3", "# x,,,"),
    *('"z,1,2,3\n"y",1,2,3', '"z\ny",1,2,3', '"z,y",1,"2",3', '"z ""y""",1,2,3', "NA,NA,,?"),
    *("z,1,x,3", "z,1,yes,3", "z,1,-999,3", "z,1,\0,3", 'z,1,"2,5",3', "z,1,2\ny,1,2,3,4"),
    *("007,1,1e5, 3", "z,1.234,2,3", "z,1,  2,3", "z,1,n/A,-", "z,1,2,3\r", "é,1,2,3"),
]


@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,", " ."])
def test_a_regular_block_is_read_as_it_would_be_line_by_line(monkeypatch, separator, decimal):
    def outcome(content, if_regular):
        monkeypatch.setattr(TextGrid, "_if_regular", if_regular)
        try:
            X = read(content, missing=-999)
        except ValueError as error:
            return str(error)
        return repr(X.to_numpy().tolist()), parts(X)[1:], X.attrs

    def spy(*arguments):
        answers.append(if_regular(*arguments))
        return answers[-1]

    if_regular, answers = TextGrid._if_regular, []
    monkeypatch.setattr("plbicl._io.read.delimited.BLOCK", 50)
    monkeypatch.setattr("plbicl._io.read.table.preview._MOST_LINES", 6)
    top = ("# a note\n" + TABLE + BODY).replace(",", separator).replace(".", decimal)
    for line in LATER_LINES:
        content = (top + f"{line}\nw,1,2,3\n".replace(",", separator)).encode("cp1252")
        assert outcome(content, spy) == outcome(content, lambda *_: None), line
    assert sum(answer is not None for answer in answers) > len(LATER_LINES)
