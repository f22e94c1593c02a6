"""What a reading has to report: its guesses, and every kind of fault at once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from raydt.common.errors import InputError


@dataclass
class Account:
    notes: list[str] = field(default_factory=list)
    """These reach a run's summary, so none may hold an id or a count of people."""
    warnings: list[str] = field(default_factory=list)
    """Notes on what may make the results wrong."""
    faults: list[str] = field(default_factory=list)
    absences: set[str] = field(default_factory=set)
    """The warnings that something never occurs, which another part of the file may undo."""
    guesses: dict[str, object] = field(default_factory=dict)
    """What was inferred from all the rows at hand, by what to do if parts of a file disagree."""

    @classmethod
    def joined(cls, parts: Sequence["Account"]) -> "Account":
        """Of the parts of one table. A warning that differs only in its figures is given once."""
        whole, by_wording = cls(), dict[str, str]()
        for part in parts:
            for text in part.notes:
                whole.note(text)
            for text in part.warnings:
                if text not in part.absences or all(text in other.absences for other in parts):
                    by_wording.setdefault(re.sub(r"\d+%", "", text), text)
            for remedy, guess in part.guesses.items():
                if whole.guesses.setdefault(remedy, guess) != guess:
                    whole.fault(f"Its people cannot all be read alike. {remedy}.")
        whole.warnings += by_wording.values()
        return whole

    def warn_of_absence(self, text: str) -> None:
        self.warn(text)
        self.absences.add(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def fault(self, text: str) -> None:
        if text not in self.faults:
            self.faults.append(text)

    def stop_if_faulty(self) -> None:
        if self.faults:
            raise InputError("\n  ".join(["The data cannot be used as they are:", *self.faults]))
