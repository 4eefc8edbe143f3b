"""From the records of a table to a matrix.

The first lines are a `sample`, from which `header`, `wide` and `long` decide what is where.
`body` then holds every line to that decision.
"""

from plbicl._io.read.account import Account
from plbicl._io.read.contents import Contents
from plbicl._io.read.options import LONG
from plbicl._io.read.records import Records
from plbicl._io.read.table.long import read_long
from plbicl._io.read.table.long_signs import long_columns
from plbicl._io.read.table.table import Table
from plbicl._io.read.table.wide import read_wide


def matrix_of(records: Records, account: Account) -> Contents:
    table = Table(records, account)
    if columns := long_columns(table):
        account.forbid("a long table", "row_names", "drop_rows")
        return read_long(table, columns)
    account.forbid(f"a table that is not long (see {account.flag('long', True)})", *LONG)
    return read_wide(table)
