"""Worlds in which a drug is given, visit by visit, in answer to measurements that change."""

from typing import ClassVar

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.synthetic.mechanism import Mechanism, People

OLD_SHARE = 0.4


def measurement(name: str, *cuts: float, changes: str = "with treatment") -> dict[str, object]:
    return {"kind": "continuous", "column": name, "cuts": list(cuts), "changes": changes}


def drift(values: Array, kept: float, rng: np.random.Generator) -> Array:
    """The next values of a standard normal process that keeps this share of its last."""
    return np.asarray(kept * values + np.sqrt(1 - kept**2) * rng.standard_normal(len(values)))


class PlainDrug(Mechanism):
    """A drug given at a high marker lowers it and the risk. The twin's terms can write this."""

    people = 10_000
    alpha = 0.008
    steps = 10
    pattern = "repeated"
    measurements: ClassVar[dict[str, dict[str, object]]] = {"marker": measurement("marker", 0.5)}
    """The first is one of the table's groups."""

    def study_file(self) -> dict[str, object]:
        return {
            "format_version": 2,
            "name": "drug",
            "title": "An invented drug",
            "id_column": "patient",
            "time": {"column": "visit", "unit": "quarter", "steps": self.steps},
            "covariates": {"old": {"kind": "binary", "column": "old"}, **self.measurements},
            "treatment": {"name": "drug", "column": "prescribed"},
            "event": {"name": "relapse", "column": "relapse"},
            "decision": {
                "pattern": self.pattern,
                "groups": [next(iter(self.measurements)), "old"],
                "cost_form": "additive",
                "discount": 1,
            },
        }

    def begin(self, count: int, rng: np.random.Generator) -> People:
        recorded = {"old": rng.random(count) < OLD_SHARE, "marker": rng.standard_normal(count)}
        return People.untreated(recorded, {})

    def usual_care(self, people: People) -> Array:
        return np.asarray(expit(-1.2 + people.recorded["marker"] + 1.5 * people.dosed(1)))

    def log_odds(self, people: People) -> Array:
        """Of the event, beyond what age gives."""
        return np.asarray(0.6 * people.recorded["marker"] - 0.3 * people.dosed())

    def hazards(self, people: People) -> Array:
        log_odds = -4.2 + 0.7 * people.recorded["old"] + self.log_odds(people)
        return np.asarray(expit(log_odds)[:, None])

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        marker = drift(people.recorded["marker"], 0.7, rng)
        people.recorded["marker"] = marker - 0.2 * people.dosed() * self.has_effect

    def drop_out(self, people: People) -> Array | float:
        return 0.01


class SuddenChange(PlainDrug):
    """A useless drug, given when the marker has just moved a lot either way, as events happen."""

    has_effect = False

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.hidden["moved"] = np.zeros(count)
        return people

    def _alarm(self, people: People) -> Array:
        return np.asarray(expit(5 * (people.hidden["moved"] - 1)))

    def usual_care(self, people: People) -> Array:
        return np.asarray(expit(-2 + 3 * self._alarm(people)))

    def log_odds(self, people: People) -> Array:
        return np.asarray(-0.5 + 0.2 * people.recorded["marker"] + 2 * self._alarm(people))

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        before = people.recorded["marker"]
        super().move_on(people, outcomes, rng)
        people.hidden["moved"] = abs(people.recorded["marker"] - before)


class BothHigh(PlainDrug):
    """A useless drug, given when two markers are both high, which is when events happen."""

    has_effect = False
    measurements: ClassVar = {
        "marker": measurement("marker", 0.5),
        "second": measurement("second", 0.5),
    }

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.recorded["second"] = rng.standard_normal(count)
        return people

    def _both(self, people: People) -> Array:
        return np.asarray((people.recorded["marker"] > 0.2) & (people.recorded["second"] > 0.2))

    def usual_care(self, people: People) -> Array:
        return np.asarray(expit(-2 + 3 * self._both(people) + people.dosed(1)))

    def log_odds(self, people: People) -> Array:
        return np.asarray(-0.3 + 1.7 * self._both(people))

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        super().move_on(people, outcomes, rng)
        people.recorded["second"] = drift(people.recorded["second"], 0.7, rng)


class LaggedConfounder(PlainDrug):
    """A useless drug. A marker out of range either way brings it, and events, two visits on."""

    has_effect = False

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.hidden.update(last=np.zeros(count), earlier=np.zeros(count))
        return people

    def _was_out_of_range(self, people: People) -> Array:
        return np.asarray(np.minimum(people.hidden["earlier"] ** 2, 3))

    def usual_care(self, people: People) -> Array:
        return np.asarray(expit(-2 + self._was_out_of_range(people) + people.dosed(1)))

    def log_odds(self, people: People) -> Array:
        return np.asarray(-0.3 + 0.6 * self._was_out_of_range(people))

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        people.hidden.update(earlier=people.hidden["last"], last=people.recorded["marker"])
        super().move_on(people, outcomes, rng)


class SkewedLab(PlainDrug):
    """A drug that helps, given by the logarithm of a viral load that spans five powers of ten."""

    measurements: ClassVar = {"viral_load": measurement("viral_load", 10_000)}

    def begin(self, count: int, rng: np.random.Generator) -> People:
        old, level = rng.random(count) < OLD_SHARE, rng.standard_normal(count)
        return People.untreated({"old": old, "viral_load": self._load(level)}, {"level": level})

    def _load(self, level: Array) -> Array:
        return np.asarray(np.ceil(np.exp(8.5 + 2 * level)))

    def usual_care(self, people: People) -> Array:
        return np.asarray(expit(-0.8 + 1.5 * people.hidden["level"]))

    def log_odds(self, people: People) -> Array:
        return np.asarray(0.9 * people.hidden["level"] - 0.2 * people.dosed())

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        people.hidden["level"] = drift(people.hidden["level"], 0.8, rng) - 0.08 * people.dosed()
        people.recorded["viral_load"] = self._load(people.hidden["level"])


class AwkwardMeasures(PlainDrug):
    """A drug that helps. Hospital days are mostly 0, a score is bounded, a marker has outliers."""

    measurements: ClassVar = {
        "days": measurement("days", 1),
        "score": measurement("score", 50),
        "marker": measurement("marker", 0.5),
    }

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.recorded.update(days=np.zeros(count), score=100 * rng.beta(2, 1, count))
        return people

    def _illness(self, people: People) -> Array:
        days, score, marker = (people.recorded[name] for name in self.measurements)
        return np.asarray(0.5 * np.log1p(days) + (1 - score / 100) ** 2 + 0.5 * np.tanh(marker))

    def usual_care(self, people: People) -> Array:
        return np.asarray(expit(-1.8 + 1.5 * self._illness(people) + people.dosed(1)))

    def log_odds(self, people: People) -> Array:
        return np.asarray(-0.5 + self._illness(people) - 0.2 * people.dosed())

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        recorded, count = people.recorded, len(people)
        chance = expit(-2.2 + 1.2 * self._illness(people) - 0.6 * people.dosed())
        stay = np.ceil((3 + recorded["days"] / 4) * rng.exponential(size=count))
        change = 5 - 0.1 * recorded["score"] + 3 * people.dosed() + 15 * rng.standard_normal(count)
        recorded["days"] = np.where(rng.random(count) < chance, stay, 0)
        recorded["score"] = (recorded["score"] + change).clip(0, 100)
        recorded["marker"] = 0.6 * recorded["marker"] + 0.5 * rng.standard_t(2, count)


class DropOut(PlainDrug):
    """A drug that helps, and is kept once begun. The untreated leave when their marker is high."""

    pattern = "kept"

    def usual_care(self, people: People) -> Array:
        return np.where(people.doses > 0, 1, expit(-2.3 + 0.8 * people.recorded["marker"]))

    def log_odds(self, people: People) -> Array:
        return np.asarray(1.2 * np.tanh(people.recorded["marker"]) - 0.3 * people.dosed())

    def drop_out(self, people: People) -> Array:
        marker = people.recorded["marker"]
        return np.where((marker > 0.8) & (people.doses == 0), 0.35, 0.03)


class RareReaction(PlainDrug):
    """A drug that helps, but harms the few who are both old and carriers of a gene."""

    def study_file(self) -> dict[str, object]:
        content = super().study_file()
        covariates, decision = content["covariates"], content["decision"]
        assert isinstance(covariates, dict) and isinstance(decision, dict)
        covariates["carrier"] = {"kind": "binary", "column": "carrier"}
        decision["groups"].append("carrier")
        return content

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.recorded["carrier"] = rng.random(count) < 0.12
        return people

    def log_odds(self, people: People) -> Array:
        reacts = people.recorded["old"] & people.recorded["carrier"]
        effect = np.where(reacts, 0.8, -0.6)
        return np.asarray(0.6 * people.recorded["marker"] + effect * people.dosed())


class LongMemory(PlainDrug):
    """A drug lowers the marker. Three high visits in a row leave a scar that never heals."""

    steps = 16
    alpha = 0.02

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.hidden.update(high_visits=np.zeros(count, int), scarred=np.zeros(count, bool))
        return people

    def log_odds(self, people: People) -> Array:
        return np.asarray(-1 + 2.5 * people.hidden["scarred"])

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        hidden, marker = people.hidden, people.recorded["marker"]
        hidden["high_visits"] = np.where(marker > 0, hidden["high_visits"] + 1, 0)
        hidden["scarred"] = hidden["scarred"] | (hidden["high_visits"] >= 3)
        people.recorded["marker"] = drift(marker, 0.3, rng) - 0.7 * people.dosed()


class UntreatedRegion(PlainDrug):
    """In a remote region no one gets the drug. There it would not help, but no record shows it."""

    is_sound = False
    measurements: ClassVar = {
        "remote": {"kind": "binary", "column": "remote"},
        "marker": measurement("marker", 0.5),
    }

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.recorded["remote"] = rng.random(count) < 0.25
        return people

    def usual_care(self, people: People) -> Array:
        return np.where(people.recorded["remote"], 0, super().usual_care(people))

    def log_odds(self, people: People) -> Array:
        untouched = 0.6 * people.recorded["marker"] + 0.3
        return np.where(people.recorded["remote"], untouched, super().log_odds(people))

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        marker = drift(people.recorded["marker"], 0.7, rng)
        people.recorded["marker"] = marker - 0.2 * (people.dosed() & ~people.recorded["remote"])
