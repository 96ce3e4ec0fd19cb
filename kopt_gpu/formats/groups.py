"""A table of many instances, with a column that says which one each row belongs to."""

import dataclasses

from kopt_gpu.errors import InputError
from kopt_gpu.formats import workbooks
from kopt_gpu.formats.source import Source
from kopt_gpu.tables import headers
from kopt_gpu.tables.cells import Grid, key


def split(source: Source, title: str) -> dict[str, Grid]:
    """Each group's own table, by its name, in the order in which they first appear."""
    grid = workbooks.only_sheet(source) if workbooks.claims(source) else source.grid
    table, (column,) = headers.table_with(grid, [title])
    table.check()
    header, body = table
    rows_of: dict[str, list[int]] = {}
    for index, row in enumerate(body.rows):
        if not row[column]:
            raise InputError(f"line {body.lines[index]}: the column {title} is empty")
        if sum(map(bool, row)) == 1:
            raise InputError(f"line {body.lines[index]}: only the column {title} has a value")
        rows_of.setdefault(key(row[column]), []).append(index)

    others = [other for other in range(body.width) if other != column]
    groups = {}
    for rows in rows_of.values():
        group = body.with_rows(rows)
        name = group.rows[0][column]
        if any(header[other] for other in others):
            lines = [body.lines[0] - 1, *group.lines]
            group = dataclasses.replace(group, rows=[header, *group.rows], lines=lines)
        groups[name] = group.with_columns(others)
    return groups
