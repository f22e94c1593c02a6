"""A design as a mechanism. Its hazards are proportional, where the twin's odds are."""

from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from benchmarks.sweep.design import SEED, Design
from raydt.common.arrays import Array
from raydt.synthetic.drug_worlds import drift, measurement
from raydt.synthetic.mechanism import Mechanism, People

LEVELS = ("a", "b", "c")
OPTIONS = (2, 4)
SERIES = 2
MOST_THAT_MATTER = 6
PEOPLE_TO_CALIBRATE = 5000
EPISODES = 10_000


class DrawnWorld(Mechanism):
    """Frailty is a curved function of a few covariates, and drives the event, care and drop-out."""

    alpha = 0.0

    def __init__(self, design: Design) -> None:
        self.design, rng = design, np.random.default_rng([SEED, design.number, 1])
        count = max(design.covariates - 1, 0)
        self.is_flag = rng.random(count) < 0.6
        self.prevalence = np.exp(rng.uniform(np.log(0.01), np.log(0.5), count))
        self.on_risk = rng.normal(0, 0.4, count) * (np.arange(count) < MOST_THAT_MATTER)
        self.level_risk, self.level_care = rng.normal(0, 0.6, (2, len(LEVELS)))
        self.confounding = 0 if design.randomised else rng.choice([-0.8, 0.5, 1.0])
        self.level_power = rng.uniform(0.4, 1, len(LEVELS)) ** design.differs_by_group
        self.calendar = np.exp(rng.normal(0, 0.5) * np.linspace(-1, 1, design.steps))
        self.periods = {"quiet": 0, "wave": design.steps // 3, "spike": design.steps - 1}
        if design.has_waves:
            self.calendar[: self.periods["wave"]] *= 0.01
            self.calendar[-1] *= 3
        self.calendar /= self.calendar.sum()

    def study_file(self) -> dict[str, object]:
        design = self.design
        covariates = self._covariates()
        groups = [next(iter(covariates))] + ["marker"] * design.has_marker
        content = {
            "format_version": 2,
            "name": f"sweep-{design.number}",
            "title": "A study drawn at random",
            "id_column": "id",
            "time": {"column": "month", "unit": "month", "steps": design.steps},
            "covariates": covariates,
            "treatment": {"name": "drug", "column": "drug", "randomised": design.randomised},
            "event": {"name": "relapse", "column": "relapse"},
            "decision": {"pattern": design.pattern, "groups": groups, "cost_form": "additive"},
            "simulation": {"episodes": EPISODES},
        }
        if design.follows_a_series:
            more = 1 if design.pattern == "booster" else 2
            content["treatment"] |= {"count_column": "doses", "max_count": SERIES + more}
            content["decision"] |= {"after_dose": SERIES, "options": OPTIONS}
            content["decision"] |= {"pattern": "once" if more == 1 else "repeated"}
        if design.insists_on_an_lstm:
            content["twin"] = {"lstm": "always", "hidden": 32}
        if design.has_waves:
            content["periods"] = {"column": "period", "starts": self.periods}
        if design.has_other_outcome:
            content["other_outcomes"] = [{"name": "flare", "column": "flare"}]
        if design.has_competing_event:
            content["competing"] = {"name": "death", "column": "death"}
        return content

    def _covariates(self) -> dict[str, dict[str, object]]:
        found = {"everyone": {"kind": "constant"}}
        if self.design.covariates:
            levels = {level: [] for level in LEVELS}
            found = {"kind": {"kind": "categorical", "column": "kind", "levels": levels}}
        for number, is_flag in enumerate(self.is_flag):
            name = f"x{number}"
            flag = {"kind": "binary", "column": name}
            found[name] = flag if is_flag else measurement(name, -0.5, 0.5, changes="never")
        return found | ({"marker": measurement("marker", 0.5)} if self.design.has_marker else {})

    def begin(self, count: int, rng: np.random.Generator) -> People:
        design, last = self.design, self.design.rare_level or 0.3
        level = rng.choice(len(LEVELS), count, p=[0.6 * (1 - last), 0.4 * (1 - last), last])
        level *= bool(design.covariates)
        recorded = {"kind" if design.covariates else "everyone": level}
        frailty = self.level_risk[level]
        for number, effect in enumerate(self.on_risk):
            if self.is_flag[number]:
                values = rng.random(count) < self.prevalence[number]
                frailty = frailty + 2 * effect * values
            else:
                values = rng.standard_normal(count, np.float32)
                frailty = frailty + effect * (values + 0.3 * abs(values))
            recorded[f"x{number}"] = values
        if design.has_marker:
            recorded["marker"] = rng.standard_normal(count)
        power = self.level_power[level]
        if design.has_interactions:
            frailty = frailty + 1.0 * (recorded["x0"] > 0) * (recorded["x1"] > 0)
            power = power * np.where(recorded["x0"] > 0, 1, 0.5)
        frailty -= frailty.mean()
        hidden = {
            "frailty": frailty,
            "eagerness": self.confounding * (frailty + self.level_care[level]),
            "strength": np.log(design.ratio) * power,
            "series begins": rng.integers(design.steps // 3 + 1, size=count),
        }
        return People.untreated(recorded, hidden)

    def usual_care(self, people: People) -> Array:
        design, series = self.design, SERIES * self.design.follows_a_series
        marker = people.recorded.get("marker", 0) * (not design.randomised)
        log_odds = people.hidden["eagerness"] + 0.5 * marker
        if design.pattern == "at entry":
            return expit(logit(design.treated_share) + log_odds) * (people.step == 0)
        if design.pattern == "repeated":
            return expit(logit(design.treated_share) + log_odds + 2 * people.dosed(1) - 1)
        chances = design.steps // 2 if series else design.steps
        starts = expit(logit(1 - (1 - design.treated_share) ** (1 / chances)) + log_odds)
        if design.pattern == "kept":
            return np.where(people.doses > 0, 1, starts)
        starts *= people.doses < self.study.most_doses
        if not series:
            return starts
        in_series = people.step >= people.hidden["series begins"]
        return np.where(
            people.doses < series, in_series, starts * (people.since_dose >= OPTIONS[0])
        )

    def _exposure(self, people: People) -> Array:
        """How much of treatment's full effect is at work."""
        design = self.design
        if design.pattern in ("repeated", "kept"):
            return people.dosed() * 1.0
        fading = np.exp(-people.since_dose / design.steps) if design.wanes else 1.0
        return (people.doses > SERIES * design.follows_a_series) * fading

    def _relative_hazard(self, people: People) -> Array:
        in_series = np.minimum(people.doses, SERIES) * self.design.follows_a_series
        return np.exp(
            people.hidden["frailty"] + 0.5 * people.recorded.get("marker", 0) - 0.2 * in_series
        )

    @cached_property
    def _scale(self) -> float:
        """That at which the untreated have about the design's risk."""
        relative = self._relative_hazard(self.begin(PEOPLE_TO_CALIBRATE, np.random.default_rng(0)))
        scales = np.geomspace(1e-5, 30, 300)
        risks = -np.expm1(-np.outer(scales, relative)).mean(axis=1)
        return float(np.interp(self.design.risk, risks, scales))

    def hazards(self, people: People) -> Array:
        design, effect = self.design, people.hidden["strength"] * self._exposure(people)
        rate = self._scale * self.calendar[people.step] * self._relative_hazard(people)
        columns = [-np.expm1(-rate * np.exp(effect))]
        if design.has_other_outcome:
            columns.append(1 - (1 - columns[0]) * np.exp(-0.3 / design.steps * np.exp(-effect / 2)))
        return np.column_stack(columns)

    def competing_hazard(self, people: People) -> Array:
        rate = 0.15 * self.design.has_competing_event / self.design.steps
        return -np.expm1(-rate * np.exp(people.hidden["frailty"] / 2))

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        if self.design.has_marker:
            pull = 0.1 * np.sign(np.log(self.design.ratio)) * self._exposure(people)
            people.recorded["marker"] = drift(people.recorded["marker"], 0.7, rng) + pull

    def drop_out(self, people: People) -> Array:
        rate = -np.log1p(-self.design.drop_out) / self.design.steps
        return -np.expm1(-rate * np.exp(people.hidden["frailty"] / 3))
