"""Choose the price column, and the area where one column holds several."""

import re

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import is_missing, is_number, listed, spaced, words
from koopman_enmpc.readers.formats.json_records import LIST_COLUMN
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.columns import holds_times
from koopman_enmpc.readers.times.hours import HOUR_CELL, HOUR_NAME

_PRICE = re.compile(
    r"price|preis|prix|precio|prezz|preco|prijs|pris\b|hinta|kaina|цена|τιμη"
    r"|\b(cena|ceny|hind|pret|fiyat|lmp|lbmp|rrp|mcp|pun|spot)\b"
)
_MONEY = re.compile(r"[€$£¢]|\b(eur|euro|usd|gbp|chf|[dns][eok]k|pln|czk|huf|ct|cents?|ore)\b")
_PER_ENERGY = re.compile(r"(?i)(?!.*(co2|\bg\b)).*(/|(?<![a-z])(per|pro|je|par|por))[ _]?[km]wh")
_LENGTH_NAME = re.compile(r"dur|dauer|length|lange|interval|period|resolution|slot|min|sec")
# What a slot lasts, in hours, minutes or seconds.
_LENGTH = re.compile(r"0[.,](25|5)0*|(1|5|10|15|30|60|300|900|1800|3600)([.,]0+)?( ?[hms]\w*)?")
_NOT_PRICE = re.compile(
    r"volum|menge|quantity|demand|generation|erzeugung|verbrauch|consumption|temperatur|percent"
    r"|\b(load|last|[kmg]w|[kmg]wh|(geo|pt)?id|index|nr|no|row|pos|position|group|interval|sequence|version|flag|unnamed|year|month"
    r"|day(?! ahead))\b"
)
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_AREA = re.compile(r"area|zone|region|country|land\b|gebiet|node|location|market|\b(bzn|iso3?)\b")
_AUCTION = re.compile(r"sequence|auction|auktion|contract")
_OPTION = "--column (column in the params)"
_MAX_LOADED = 60


def names_price(header: str) -> bool:
    name = words(header)
    return bool(_PRICE.search(name) or _MONEY.search(name) or _PER_ENERGY.match(spaced(header)))


class Chooser:
    """Narrows the columns by name before they are loaded, and by content after."""

    def __init__(self, table: Table, time_columns: list[int], wanted: str | None) -> None:
        self._table = table
        self._wanted = wanted
        others = [c for c in table.columns if c not in time_columns and not self._is_time(c)]
        self.labels = [column for column in others if self._is_label(column)][:_MAX_LOADED]
        self._joining = ""
        if wanted and self.labels:
            self._joining = f" Add it to what you gave, after a comma: '{wanted}, ...'."
        self._numeric = [column for column in others if column not in self.labels]
        names = {column: table.name(column) for column in self._numeric}
        self._prices = self._likely_prices(self._numeric)

        # An area and a column may both need naming: "DK1, EUR".
        self._terms = [wanted] if wanted else []
        if wanted and not _best(wanted, names)[0]:
            self._terms = [term for term in wanted.split(",") if term.strip()]
        self._by_name = {term: _best(term, names) for term in self._terms}
        named = [column for _, columns in self._by_name.values() for column in columns]
        # Where labels exist, the name may turn out to be an area's.
        others = self._prices or self._numeric[:_MAX_LOADED] if self.labels or not wanted else []
        self.candidates = list(dict.fromkeys(named + others))
        if len(self.candidates) > _MAX_LOADED:
            self.candidates = self._likely_prices(named) or named or self._prices
        if len(self.candidates) > _MAX_LOADED:
            raise self._several(self.candidates)

    def choose(self, cells: pd.DataFrame, wall: pd.Series) -> tuple[int, pd.DataFrame, str]:
        """Return the price column, the rows of one area, and a name for the choice."""
        columns, areas = None, []
        for term in self._terms:
            rank, named = self._by_name[term]
            in_rows = {c: _best(term, {v: v for v in cells[c].unique()}) for c in self.labels}
            label = max(in_rows, key=lambda column: in_rows[column][0], default=None)
            if label is not None and in_rows[label][0] > rank:
                cells = cells[cells[label].isin(in_rows[label][1])]
                areas.append(label)
            elif named := [c for c in named if columns is None or c in columns]:
                columns = self._likely_prices(named) or named
            else:
                raise self._no_match(cells, wall)
        if (label := self._area_column(cells, wall)) is not None:
            raise InputError(
                f"{self._table.path} holds several series in '{self._table.name(label)}'. Pick one "
                f"with {_OPTION}, by a part of its name: {listed(list(cells[label].unique()))}."
                + self._joining
            )
        self._warn_of_auctions(cells)
        column = self._only(columns or self._prices, cells)
        if columns is None:
            self._warn_of_guess(column)
        name = ", ".join([self._table.name(column), *(cells[label].iloc[0] for label in areas)])
        return column, cells, name

    def _warn_of_guess(self, column: int) -> None:
        """A unit that the file states somewhere says nothing of which column has the prices."""
        table = self._table
        others = [c for c in self._numeric if c != column and not self._is_code(c)]
        rivals = [other for other in others if table.mostly(other, _FRACTION.search)]
        if rivals and not names_price(table.name(column)):
            table.warnings.append(
                f"No header names a price, so took '{table.name(column)}', and not "
                f"{listed(list(map(table.name, rivals)))}. Settle it with {_OPTION}."
            )

    def _warn_of_auctions(self, cells: pd.DataFrame) -> None:
        """Auctions that follow each other in time give no clash, but they are other markets."""
        for label in self.labels:
            name, kinds = self._table.name(label), list(cells[label].unique())
            # More kinds than a day has auctions rather number the days or the products.
            if _AUCTION.search(words(name)) and 1 < len(kinds) <= 4:
                self._table.warnings.append(
                    f"Joined prices that differ in '{name}': {listed(kinds)}. If they are of "
                    f"different auctions, pick one with {_OPTION}."
                )

    def _is_time(self, column: int) -> bool:
        table, name = self._table, words(self._table.name(column))
        if holds_times(table, column) or table.mostly(column, re.compile(r"\d\d?:\d\d").match):
            return True
        is_hour = HOUR_NAME.search(name) and table.mostly(column, HOUR_CELL.fullmatch)
        return bool(is_hour) and not names_price(table.name(column))

    def _is_label(self, column: int) -> bool:
        table, name = self._table, words(self._table.name(column))
        if not table.values(column) or not table.mostly(column, is_number):
            return bool(table.values(column))
        if table.name(column) == LIST_COLUMN:
            return True
        # Areas may have numbers for names.
        few = len(set(table.values(column))) <= len(table.values(column)) / 3
        whole = all(cell.isalnum() for cell in table.values(column))
        return few and whole and bool(re.search(rf"({_AREA.pattern}|sequence)( id| code)?$", name))

    def _is_code(self, column: int) -> bool:
        """Whether it holds a constant or slots' lengths. A flat price differs only by its name."""
        name, cells = self._table.name(column), set(self._table.values(column))
        is_length = bool(cells) and all(map(_LENGTH.fullmatch, cells))
        if self._numeric[1:] and not names_price(name):
            return is_length or len(cells) == 1 < len(self._table.sample)
        return is_length and bool(_LENGTH_NAME.search(words(name)))

    def _likely_prices(self, columns: list[int], strict: bool = False) -> list[int]:
        names = {column: words(self._table.name(column)) for column in columns}
        columns = [column for column in columns if not self._is_code(column)]
        priced = [column for column in columns if names_price(self._table.name(column))]
        if priced or strict:
            return priced
        plain = [column for column in columns if not _NOT_PRICE.search(names[column])]
        # A first column without a name is an index.
        return [column for column in plain if column or self._table.headers[0]] or plain

    def _area_column(self, cells: pd.DataFrame, wall: pd.Series) -> int | None:
        """The label that tells rows of one time apart, or that says it names areas."""
        wall = wall[cells.index]
        # Lists that overlap, such as today's prices and all prices, are one series.
        distinct = ~cells.drop(columns=self.labels).assign(wall=wall).duplicated()
        if distinct.sum() == wall.nunique():
            wall = wall[distinct]
        repeated = wall[wall.duplicated()]
        # A flag may also tell the two passes of the doubled hour apart.
        repeats = len(repeated) if (repeated // 3600 % 24).nunique() > 1 else 0
        for label in self.labels:
            if sum(not is_missing(cell) for cell in cells[label].unique()) > 1:
                left = pd.concat([wall, cells[label]], axis=1, join="inner").duplicated().sum()
                name = words(self._table.name(label))
                is_area = _AREA.search(name) and not re.search("time|zeit", name)
                if is_area or repeats - left > max(4 if left else 0, len(cells) / 100):
                    return label
        return None

    def _only(self, columns: list[int], cells: pd.DataFrame) -> int:
        table = self._table
        filled = [column for column in columns if not all(map(is_missing, cells[column].unique()))]
        if len(filled) > 1:
            raise self._several(filled)
        if filled:
            return filled[0]
        if not columns:
            # A column that never changes is a code, and no use as a price.
            moving = [table.name(c) for c in self._numeric if c in cells and cells[c].nunique() > 1]
            choices = [f"{self._wanted}, {name}" if self._wanted else name for name in moving]
            offer = f" If one of these holds the prices, give it as {_OPTION}: {listed(choices)}."
            raise InputError(
                f"{table.path} has no price column among its headers."
                + (offer if moving else " Export the prices again.")
            )
        raise InputError(
            f"{table.path} has no values in {listed([table.name(c) for c in columns])}. Export "
            f"the prices again, or name their column with {_OPTION}."
        )

    def _several(self, columns: list[int]) -> InputError:
        if not self._wanted and not self._likely_prices(columns, strict=True):
            columns = self._numeric  # No header names a price, so any column may hold them.
        names = [self._table.name(column) for column in columns]
        if len(set(names)) < len(names):
            return InputError(
                f"{self._table.path} has price columns of the same name: {listed(names)}. Rename "
                "or delete all but one."
            )
        return InputError(
            f"{self._table.path} has several price columns. Pick one with {_OPTION}, by a part of "
            f"its name: {listed(names)}." + self._joining
        )

    def _no_match(self, cells: pd.DataFrame, wall: pd.Series) -> InputError:
        named = self._likely_prices(self._numeric, strict=True)
        choices = [self._table.name(column) for column in named or self._numeric]
        if (label := self._area_column(cells, wall)) is not None:
            choices += list(cells[label].unique())
        return InputError(
            f"{self._table.path} has no price column or area like '{self._wanted}'. Give {_OPTION} "
            f"a part of one of these: {listed(choices)}."
        )


def _best(term: str, names: dict) -> tuple[int, list]:
    """The keys of the names that match best: 4 as typed, 3 whole, 2 by words, 1 in part, else 0."""
    wanted = words(term)

    def rank(name: str) -> int:
        have = words(name)
        tight, wanted_tight = have.replace(" ", ""), wanted.replace(" ", "")
        tests = [
            bool(wanted) and wanted_tight in tight,
            bool(wanted) and f" {wanted} " in f" {have} ",
            bool(wanted) and wanted_tight == tight,
            term.strip() == name,
        ]
        return max((number for number, passed in enumerate(tests, 1) if passed), default=0)

    ranks = {key: rank(name) for key, name in names.items()}
    best = max(ranks.values(), default=0)
    return best, [key for key in ranks if best and ranks[key] == best]
