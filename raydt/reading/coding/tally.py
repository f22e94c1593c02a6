"""Counting what the code lists matched and what they did not, so that a partial loss shows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from raydt.cohort.matches import ListMatches, Matches, Unmatched
from raydt.common.arrays import Array
from raydt.reading.coding.concepts import Concepts, concept_id, holds_concepts
from raydt.reading.table import Table, plain, printable

COMMONEST = 5
LONGEST_TEXT = 60


@dataclass
class _Search:
    """Some columns of a table, the rows that were searched in them, and the rows found."""

    table: Table
    columns: list[str]
    searched: Array
    found: Array


@dataclass(frozen=True)
class MatchTally:
    concepts: Concepts
    _by_list: dict[tuple[str, str], Array] = field(default_factory=dict)
    _searches: dict[tuple[str, str], _Search] = field(default_factory=dict)

    def matched(self, table: str, code_list: str, rows: Array) -> None:
        self._by_list[table, code_list] = self._by_list.get((table, code_list), False) | rows

    def searched(
        self, key: tuple[str, str], table: Table, columns: Sequence[str], among: Array, found: Array
    ) -> None:
        """`key` is the table's name and a label. Searches with one key count together."""
        shown = [name for name in columns if not plain(name).endswith("sourceconceptid")]
        search = self._searches.setdefault(key, _Search(table, [], among, found))
        search.columns = list(dict.fromkeys([*search.columns, *(shown or columns)]))
        search.searched, search.found = search.searched | among, search.found | found

    def counts(self) -> Matches:
        lists = [
            ListMatches(code_list, table, int(rows.sum()), len(rows))
            for (table, code_list), rows in self._by_list.items()
        ]
        unmatched = [self._unmatched(name, search) for (name, _), search in self._searches.items()]
        return Matches(lists, [each for each in unmatched if each.rows])

    def _unmatched(self, name: str, search: _Search) -> Unmatched:
        rows = search.searched & ~search.found
        columns = [search.table[column] for column in search.columns]
        frame = pd.DataFrame({n: column.codes[rows] for n, column in enumerate(columns)})
        commonest = []
        for codes, count in frame.value_counts().head(COMMONEST).items():
            cells = [self._cell(c.header, c.texts[n]) for c, n in zip(columns, codes, strict=True)]
            commonest.append((" / ".join(cells), int(count)))
        return Unmatched(name, [column.header for column in columns], int(rows.sum()), commonest)

    def _cell(self, column: str, text: str) -> str:
        if holds_concepts(column) and (name := self.concepts.names.get(concept_id(text))):
            text = f"{text} {name}"
        return printable(text[:LONGEST_TEXT]) or "blank"
