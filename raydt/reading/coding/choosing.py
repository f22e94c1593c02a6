"""The rows of an event table that a rule's code lists choose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.coding.concepts import beside_source_value
from raydt.reading.coding.matching import CodedTable
from raydt.reading.coding.patterns import Patterns
from raydt.reading.coding.tally import MatchTally
from raydt.study.code_lists import CodeList, Comorbidity
from raydt.study.exports import CodedRows, Scored, list_names

MANY_UNCOVERED = 0.1


@dataclass(frozen=True)
class Chooser:
    tables: Mapping[str, CodedTable]
    code_lists: Mapping[str, CodeList]
    tally: MatchTally
    _patterns: dict[str, Patterns] = field(default_factory=dict)

    def can_choose(self, rule: CodedRows) -> bool:
        """Whether the export has the rule's table, and enough of its columns."""
        if rule.table not in self.tables:
            return False
        table = self.tables[rule.table].table
        has_one = not rule.any_of or any(name in table for name in rule.any_of)
        return has_one and all(name in table for name in rule.all_of)

    def chosen(self, rule: CodedRows) -> Array:
        """bool [rows]."""
        table = self.tables[rule.table].table
        chosen = np.ones(len(table.rows), bool)
        if rule.any_of:
            # One of the alternative columns is enough; with none, asking for them refuses.
            any_of = {name: on for name, on in rule.any_of.items() if name in table} or rule.any_of
            found = self._on_a_list(rule.table, any_of, chosen)
            self.tally.searched((rule.table, ""), table, list(any_of), chosen, found)
            chosen = found
        for name, lists in rule.all_of.items():
            found = self._on_a_list(rule.table, {name: lists}, chosen)
            self.tally.searched((rule.table, name), table, [name], chosen, found)
            chosen = found
        none_of = {name: lists for name, lists in rule.none_of.items() if name in table}
        # These rows are already on a list, so a number on this one too is hardly chance.
        return np.asarray(chosen & ~self._on_a_list(rule.table, none_of, chosen, lenient=True))

    def _on_a_list(
        self,
        table: str,
        lists: Mapping[str, str | Sequence[str]],
        among: Array,
        lenient: bool = False,
    ) -> Array:
        coded, found = self.tables[table], np.zeros(len(among), bool)
        sure, matches = found.copy(), {}
        for column, names in lists.items():
            for name in list_names(names):
                if name not in self._patterns:
                    self._patterns[name] = Patterns(self.code_lists[name], coded.concepts)
                matches[column, name] = match = coded.matches(column, self._patterns[name], lenient)
                self.tally.matched(table, name, match.found & among)
                found |= match.found & among
                sure |= match.found & ~match.assumed
        for (column, name), match in matches.items():
            if (match.refused & among & ~found).any():
                _warn_of_numbers(coded, column, name, "were not counted")
            if (match.assumed & among & ~sure & coded.has_concept(column)).any():
                _warn_of_numbers(coded, column, name, "were counted all the same")
        return found

    def conditions(self, rule: Scored, score: Mapping[str, Comorbidity]) -> dict[str, Array]:
        """The rows (bool) of each condition. A row with a code of ICD's is judged by that alone."""
        coded = self.tables[rule.table]
        table = coded.table
        columns = [name for name in (rule.column, rule.concept) if name and name in table]
        classified = coded.is_classified(rule.column)
        source_concept = (beside_source_value(rule.column) or ("", ""))[1]
        own = next((name for name in (rule.column, source_concept) if name in table), None)
        found = {}
        for name, condition in score.items():
            patterns = Patterns(condition.codes, coded.concepts)
            found[name] = np.zeros(len(table.rows), bool)
            if rule.concept and rule.concept in table:
                found[name] |= coded.matches(rule.concept, patterns).found & ~classified
            if own:
                match = coded.matches(own, patterns)
                if (match.assumed & ~found[name]).any():
                    _warn_of_numbers(coded, own, rule.score, "were counted all the same")
                found[name] |= match.found
        any_found = np.any(list(found.values()), axis=0)
        self.tally.matched(rule.table, rule.score, any_found)
        self.tally.searched((rule.table, ""), table, columns, np.ones_like(any_found), any_found)
        _warn_if_uncovered(coded, rule, score, any_found)
        return found


def _warn_of_numbers(coded: CodedTable, column: str, code_list: str, fate: str) -> None:
    coded.table.request.account.warn(
        f"Some bare numbers in {column} are on the list {code_list}, but could be another "
        f"vocabulary's or the site's own, and no concept bears them out. They {fate}. Add OMOP's "
        "vocabulary tables to the export, or name the table's vocabularies in the study file."
    )


def _warn_if_uncovered(
    coded: CodedTable, rule: Scored, score: Mapping[str, Comorbidity], found: Array
) -> None:
    lists = [condition.codes for condition in score.values()]
    if not all(isinstance(codes, dict) for codes in lists):
        return
    covered = found | coded.is_covered(rule.column, {key for codes in lists for key in codes})
    if (~covered).sum() > MANY_UNCOVERED * len(covered):
        coded.table.request.account.warn(
            f"Over a tenth of the codes in {rule.table} are in no vocabulary that {rule.score} "
            "lists, so the score is too low. Add their codes to it, or OMOP's concept and "
            "concept_ancestor tables to the export. raydt prepare shows the commonest."
        )
