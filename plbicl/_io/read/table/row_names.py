"""Which column of a wide table holds the names of the rows."""

from plbicl._io.read.account import shown
from plbicl._io.read.spellings import Kind
from plbicl._io.read.table import ids
from plbicl._io.read.table.table import Table

_MOST_RIVALS = 50


def names_column(table: Table) -> int | None:
    told, first = table.account.options.row_names, table.columns[0]
    if told is not None:
        return first if told else None
    if (table.records.labels and first == 0) or _holds_names(table, first):
        return first
    others = (j for j in table.columns[1:] if table.is_text(j))
    return next((j for j in others if ids.are_distinct(table.fields(j))), None)


def _holds_names(table: Table, j: int) -> bool:
    fields, heading = table.fields(j), table.name(j)
    texts, numbers = table.count(j, Kind.TEXT), table.count(j, Kind.NUMBER)
    if table.header and (not heading.strip() or ids.is_id_word(heading)):
        whole = ids.are_whole(row.fields[j] for row in table.rows if row.kinds[j] is Kind.NUMBER)
        # R's header is one short, but so is one that has lost a name.
        if texts or not numbers or (whole and (heading.strip() or ids.are_distinct(fields))):
            return True
        verdict = ids.Verdict(names=not heading.strip() or ids.are_distinct(fields), sure=False)
    elif table.is_text(j):
        # A few values that come again and again, such as parties, name groups and not rows.
        return len(fields) < 12 or 4 * len(set(fields)) > len(fields)
    elif texts:
        is_likely = ids.are_distinct(fields) and 4 * texts >= numbers
        verdict = ids.Verdict(names=is_likely or not numbers, sure=is_likely or not numbers)
        if not verdict.names:
            return False  # and the text is refused when it is met
    else:
        rivals = [table.fields(k) for k in table.columns[1:_MOST_RIVALS] if not table.is_text(k)]
        verdict = ids.judge(fields, rivals, expected=bool(table.header))
    if not verdict.sure or (texts and numbers >= texts):
        flag = table.account.flag
        table.account.doubt(
            f"column {table.title(j)} holds numbers that may be ids ({shown(fields[0])}, ...), and "
            f"was taken for {'row names' if verdict.names else 'data'}; say "
            f"{flag('row_names', True)} if it holds names, or {flag('row_names', False)} if it "
            "holds data"
        )
    return verdict.names
