import io

import numpy as np
import pandas as pd
import pytest

import plbicl


def test_text_columns_are_kept_beside_numbers():
    text = "site,oak,soil,wet\nA,1.5,clay,yes\nB,NA,,no\nC,2,none,yes"
    X = plbicl.read(io.StringIO(text), text="keep")
    expected = {"oak": [1.5, np.nan, 2], "soil": ["clay", np.nan, "none"], "wet": [1.0, 0, 1]}
    pd.testing.assert_frame_equal(X, pd.DataFrame(expected, list("ABC")))


def test_a_table_may_have_nothing_but_text():
    X = plbicl.read(io.StringIO(",cap,odour\nr0,x,n\nr1,b,n\nr2,x,p"), text="keep")
    assert X.to_dict("list") == {"cap": list("xbx"), "odour": list("nnp")}
    assert list(X.index) == ["r0", "r1", "r2"]


def test_a_faulty_number_does_not_turn_its_column_into_text():
    with pytest.raises(ValueError, match="line 3: '1O'"):
        plbicl.read(io.StringIO("id,a,b\nr,1,2\ns,1O,3\nt,4,5\nu,6,7"), text="keep")


def test_a_format_without_text_is_read_as_usual(tmp_path):
    np.save(tmp_path / "x.npy", np.eye(2))
    assert plbicl.read(tmp_path / "x.npy", text="keep").identical(plbicl.read(tmp_path / "x.npy"))
