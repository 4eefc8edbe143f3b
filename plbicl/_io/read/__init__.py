"""From files to labelled arrays.

`api` is the entry point, `sources` opens and unpacks, and `formats` picks a reader. Text, GCT,
workbooks and Parquet all become `records`, of which the `table` package makes a matrix; so every
rule about headers, names, numbers and long tables holds for all four.
"""

from plbicl._io.read.api import read

__all__ = ["read"]
