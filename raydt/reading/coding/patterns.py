"""A code list, ready to be matched."""

import fnmatch
import re
from collections.abc import Iterable
from functools import cached_property

from raydt.reading.coding.concepts import Concepts
from raydt.reading.coding.vocabularies import BY_PREFIX, canonical
from raydt.reading.values import without_zero_decimals
from raydt.study.code_lists import CodeList

WILDCARD = re.compile(r"[*?\[]")


class _Texts:
    """Texts and patterns with wildcards, of which a text must match one in full."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self.exact = set(patterns)
        wild = sorted(filter(WILDCARD.search, self.exact))
        self.wild = re.compile("|".join(map(fnmatch.translate, wild))) if wild else None

    def __contains__(self, text: str) -> bool:
        return text in self.exact or bool(self.wild and self.wild.match(text))


class Patterns:
    def __init__(self, codes: CodeList, concepts: Concepts) -> None:
        self.concepts, self.is_plain = concepts, not isinstance(codes, dict)
        self.by_vocabulary: dict[str, _Texts] = {}
        self.names: _Texts | None = None
        if not isinstance(codes, dict):
            self.names = _Texts(code.replace(".", "").lower() for code in codes)
            self.by_vocabulary["OMOP"] = self.names
            return
        for key, listed in codes.items():
            if key == "names":
                self.names = _Texts(map(str.lower, listed))
            else:
                self.by_vocabulary[key] = _Texts(_pattern(key, code) for code in listed)

    def has_code(self, vocabulary: str, code: str) -> bool:
        return code in self.by_vocabulary.get(vocabulary, ())

    def has_text(self, text: str) -> bool:
        """As it is written, whatever its vocabulary."""
        if self.names is None:
            return False
        text = text.lower()
        if not self.is_plain:
            return text in self.names
        return text.replace(".", "") in self.names or without_zero_decimals(text) in self.names

    def has_concept(self, concept: str) -> bool:
        """By its own name, or by its own or an ancestor's id or code."""
        return (
            self.has_code("OMOP", concept)
            or self.has_code("OMOP alone", concept)
            or concept in self._listed_concepts
            or not self._listed_concepts.isdisjoint(self.concepts.ancestors.get(concept, ()))
            or (concept in self.concepts.names and self.has_text(self.concepts.names[concept]))
        )

    @cached_property
    def _listed_concepts(self) -> set[str]:
        """Of those that the export's vocabulary tables tell of."""
        return {
            concept
            for vocabulary, listed in self.by_vocabulary.items()
            for code, concept in self.concepts.by_vocabulary.get(vocabulary, ())
            if code in listed
        }


def _pattern(vocabulary: str, code: str) -> str:
    pattern = code.replace(".", "") if WILDCARD.search(code) else canonical(vocabulary, code)
    return pattern + "*" * (vocabulary in BY_PREFIX)
