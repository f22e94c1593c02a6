"""Lists of clinical codes. See docs/event-tables.md."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from raydt.study.base import Name, Section

Names = Annotated[tuple[Name, ...], Field(min_length=1)]
Vocabulary = Literal[
    "OMOP", "SNOMED", "ICD10", "ICD9", "Read", "ICD10PCS", "CPT", "CVX", "RxNorm", "NDC", "LOINC"
]
ByVocabulary = dict[Literal[Vocabulary, "names", "OMOP alone"], Names]


def _form(codes: object) -> str:
    return "by vocabulary" if isinstance(codes, Mapping) else "plain"


CodeList = Annotated[
    Annotated[Names, Tag("plain")] | Annotated[ByVocabulary, Tag("by vocabulary")],
    Discriminator(_form),
]
"""A plain list is matched against a column as it is written, whatever its vocabulary."""


class Comorbidity(Section):
    """Part of a score."""

    weight: float
    codes: CodeList
    replaces: Name | None = None
