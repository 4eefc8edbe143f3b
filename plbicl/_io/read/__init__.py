"""From files to labelled arrays.

`sources` opens and unpacks, and `formats` picks a reader. A reader gives the matrix, or a `grid` of
cells whose layout the `table` package infers. `checks` then looks at the matrix, in any format.
"""

from plbicl._io.read.api import read

__all__ = ["read"]
