"""Who was read, kept and left out, as counts that add up over the parts of a file."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from raydt.cohort.cohort import Exclusion


@dataclass(frozen=True)
class Census:
    people: Counter[str] = field(default_factory=Counter)
    rows: Counter[str] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)
    """These three are of those left out, by reason. `rows` has every reason, in order."""
    unasked: frozenset[str] = frozenset()
    """The reasons that the study did not ask for."""
    kept: int = 0
    kept_with_an_event: int = 0
    """At any time."""
    late_events: int = 0
    reaching_the_end: int = 0
    treated: int = 0
    starting_later: int = 0
    carried_treatments: int = 0

    @classmethod
    def of_rows(cls, exclusions: Iterable[Exclusion]) -> "Census":
        return cls(rows=Counter({each.reason: each.rows for each in exclusions}))

    @classmethod
    def joined(cls, parts: Sequence["Census"]) -> "Census":
        whole = cls(unasked=frozenset().union(*(part.unasked for part in parts)))
        for name, value in vars(whole).items():
            if isinstance(value, Counter):
                for part in parts:
                    value.update(getattr(part, name))
            elif isinstance(value, int):
                whole = replace(whole, **{name: sum(getattr(part, name) for part in parts)})
        return whole

    @property
    def exclusions(self) -> list[Exclusion]:
        listed = (
            Exclusion(reason, self.people[reason], rows) for reason, rows in self.rows.items()
        )
        return [each for each in listed if each.people or each.rows]
