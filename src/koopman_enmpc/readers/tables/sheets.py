"""Join the sheets of a workbook that continue one table, such as a sheet for each month."""

from dataclasses import replace

from koopman_enmpc.readers.cells import clean, is_number, is_time, listed, words
from koopman_enmpc.readers.formats.source import Row, Source
from koopman_enmpc.readers.tables.layout import Layout, find_layout, sample_rows

_SHEET_ROWS = 1 << 21
"""More than a sheet can have, so that one number can give both the sheet and the row."""


def join_sheets(
    main: Source, layout: Layout, others: list[Source]
) -> tuple[Source, Layout, list[str]]:
    """Return the main sheet with those that continue it, and warnings that name the rest."""
    rows, columns = _data(main, layout), range(len(layout.headers))
    names, titles, unread, warnings = [main.sheet], [*layout.titles], [], []
    for sheet in others:
        own = find_layout(sheet)
        order = _order(own.headers, layout.headers) if own else {}
        more = [
            (number, [row[order[c]] if order.get(c, len(row)) < len(row) else "" for c in columns])
            for number, row in (_data(sheet, own) if own and order else [])
        ]
        if own is None or not more or _is_rival(more, rows):
            unread.append(sheet.sheet)
            continue
        rows += [(len(names) * _SHEET_ROWS + number, row) for number, row in more]
        names.append(sheet.sheet)
        titles += own.titles
        if lacks := [" ".join(h) for c, h in enumerate(layout.headers) if h and c not in order]:
            warnings.append(f"The sheet '{sheet.sheet}' lacks {listed(lacks)}; took it as empty.")

    def place(line: int) -> str:
        return f"sheet '{names[line // _SHEET_ROWS]}', row {line % _SHEET_ROWS}"

    notes = [f"Read the sheets {listed(names)} as one table."] if names[1:] else []
    if unread:
        warnings.append(
            f"Read only the sheet(s) {listed(names)}, and not {listed(unread)}, with other "
            "columns or other values for the same times. To read such a sheet, save it as a file."
        )
    source = replace(main, rows=lambda: rows, place=place, notes=notes)
    return source, Layout(titles, layout.headers, sample_rows(rows)), warnings


def _data(sheet: Source, layout: Layout) -> list[Row]:
    """The rows from the first of data to the last with a time: totals may follow on each sheet."""
    rows = [(number, row) for number, row in sheet.rows() if number >= layout.sample[0][0]]
    ends = (n for n in range(len(rows), 0, -1) if any(map(is_time, map(clean, rows[n - 1][1]))))
    return rows[: next(ends, len(rows))]


def _order(own: list[list[str]], wanted: list[list[str]]) -> dict[int, int]:
    """For the `wanted` columns, their places among a sheet's `own`; none if most are absent."""
    if own == wanted or (not any(own) and len(own) == len(wanted)):
        return {column: column for column in range(len(own))}
    order: dict[int, int] = {}
    for column, header in enumerate(wanted):
        for place, other in enumerate(own):
            # A row of units may be absent from one sheet, but must not differ.
            same = all(words(a) == words(b) for a, b in zip(header, other, strict=False))
            if header and other and same and place not in order.values():
                order.setdefault(column, place)
    return order if len(order) > sum(map(bool, wanted)) / 2 else {}


def _is_rival(rows: list[Row], earlier: list[Row]) -> bool:
    """Whether the rows mostly give other numbers for earlier times, as another area's do."""
    sample = [tuple(row) for _, row in rows[:: len(rows) // 50 + 1] if any(row)]
    first = [clean(cell) for cell in sample[0]]
    keys = [n for n, cell in enumerate(first) if is_time(cell) or (cell and not is_number(cell))]
    known = {(*row, *[""] * len(first))[: len(first)] for _, row in earlier}

    def key(row: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(row[n] for n in keys or [0])

    times = set(map(key, known))
    return sum(key(row) in times and row not in known for row in sample) > len(sample) / 2
