"""Test files whose bytes do not depend on the clock.

gzip, zip, Excel and MATLAB files all record when they were written. As a parameter, such a file
would give its test another id on each worker, and as an input it would differ from run to run.
"""

import gzip
import io
import re
import zipfile

_MATLAB_HEADER_BYTES = 116


def gzipped(data):
    return gzip.compress(data, mtime=0)


def zipped(files):
    """A zip archive of a dict from names to contents."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            # A bare ZipInfo is dated 1980.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def saved(write, *arguments, **keywords):
    """The bytes that a library's ``write(file, ...)`` writes, without the time of writing."""
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    data = file.getvalue()
    if data.startswith(b"MATLAB 5.0"):
        return b"MATLAB 5.0 MAT-file".ljust(_MATLAB_HEADER_BYTES) + data[_MATLAB_HEADER_BYTES:]
    if not zipfile.is_zipfile(file):
        return data
    with zipfile.ZipFile(file) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    if "docProps/core.xml" not in files:  # NumPy dates the members of its archives 1980
        return data
    files["docProps/core.xml"] = re.sub(
        rb"\d{4}-\d\d-\d\dT[\d:]+Z", b"2000-01-01T00:00:00Z", files["docProps/core.xml"]
    )
    return zipped(files)
