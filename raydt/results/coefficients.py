"""The twin's regressions, term by term, and what they say of treatment over time."""

from raydt.results.base import Estimate, Record


class Coefficients(Record):
    """One output's. Each field has an entry for each term that the output uses."""

    term: tuple[str, ...]
    estimate: tuple[float | None, ...]
    low: tuple[float | None, ...]
    high: tuple[float | None, ...]
    prior_sd: tuple[float | None, ...]


class Regressions(Record):
    outputs: dict[str, Coefficients]
    """The event first."""
    treatment_terms: tuple[str, ...]
    """Those of the event's that treatment itself enters."""
    odds_ratios: tuple[Estimate, ...]
    """The event's in the step in which treatment is given or begun, and in each one after."""
    measurements: dict[str, tuple[str, float, float]]
    """Each one's scale, and the mean and standard deviation on it by which it is standardised."""
