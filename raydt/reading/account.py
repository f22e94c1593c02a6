"""What a reading has to report: its guesses, and every kind of fault at once."""

from dataclasses import dataclass, field

from raydt.common.errors import InputError


@dataclass
class Account:
    notes: list[str] = field(default_factory=list)
    """These reach a run's summary, so none may hold an id or a count of people."""
    warnings: list[str] = field(default_factory=list)
    """Notes on what may make the results wrong."""
    faults: list[str] = field(default_factory=list)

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
