"""The helpers that make test files give the same bytes at any time."""

import time

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from tests.support.archives import gzipped, saved, zipped


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_the_clock():
    def files():
        X = np.eye(2)
        by_libraries = saved(pd.DataFrame(X).to_excel), saved(savemat, {"X": X}), saved(np.savez, X)
        return gzipped(b"1,2"), zipped({"a": "1,2"}), *by_libraries

    first = files()
    time.sleep(2)  # the resolution of a zip file's dates
    assert files() == first
