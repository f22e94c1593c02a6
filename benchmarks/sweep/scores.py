"""The sweep's figures, overall and in each stratum."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.kept import Target
from benchmarks.sweep.design import PATTERNS, Layout
from benchmarks.sweep.judging import Compared, Judgement
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.glm.local_case_control import ROWS_FOR_LEVERAGE, SUBSAMPLE_ROWS
from raydt.twin.series.model import SeriesTwin

FEWEST_IN_A_STRATUM = 20
"""Of draws without an effect. With fewer, chance alone would often put it over its limit."""


def _has_series_twin(draw: Judgement) -> bool:
    return draw.design.follows_a_series and not (draw.design.has_marker or draw.arms)


def _layout(draw: Judgement) -> Layout:
    return draw.design.layout or Layout()


def _is_fitted_in_parts(draw: Judgement) -> bool:
    return draw.rows > (SeriesTwin if _has_series_twin(draw) else DynamicTwin).most_rows


def _has_pattern(pattern: str, draw: Judgement) -> bool:
    return draw.design.pattern == pattern


def _has_main(main: str, draw: Judgement) -> bool:
    return draw.design.outcomes is not None and draw.design.outcomes.main == main


STRATA: dict[str, Callable[[Judgement], bool]] = {
    "all": lambda draw: True,
    "an arm with under 5 events": lambda draw: min(draw.events_by_arm) < 5,
    "under 50 events": lambda draw: sum(draw.events_by_arm) < 50,
    "under 1,000 people": lambda draw: draw.design.people < 1000,
    "rows are sampled": lambda draw: draw.rows > SUBSAMPLE_ROWS + ROWS_FOR_LEVERAGE,
    "fitted in parts": _is_fitted_in_parts,
    "risk under 2%": lambda draw: draw.design.risk < 0.02,
    "risk over 30%": lambda draw: draw.design.risk > 0.3,
    "lopsided arms": lambda draw: not 0.1 < draw.design.treated_share < 0.9,
    "a rare level": lambda draw: draw.design.rare_level > 0,
    "rare periods": lambda draw: draw.design.has_waves,
    "no covariate": lambda draw: not (draw.design.covariates or draw.design.has_marker),
    "20 to 100 covariates": lambda draw: draw.design.covariates >= 20,
    "a changing covariate": lambda draw: draw.design.has_marker,
    "a competing event": lambda draw: draw.design.has_competing_event,
    "several outcomes": lambda draw: bool(draw.design.outcomes),
    **{
        f"a {main} as the main one": partial(_has_main, main) for main in ("count", "time", "value")
    },
    "several arms": lambda draw: _layout(draw).arms > 1,
    "weights": lambda draw: bool(_layout(draw).weights),
    "clusters": lambda draw: bool(_layout(draw).clusters),
    "found groups": lambda draw: draw.design.finds_groups,
    "randomised": lambda draw: draw.design.randomised,
    "confounded": lambda draw: not draw.design.randomised,
    "the series twin": _has_series_twin,
    "the dynamic twin": lambda draw: not _has_series_twin(draw),
    **{pattern: partial(_has_pattern, pattern) for pattern in PATTERNS},
}


def _share(answers: Iterable[bool]) -> float:
    answers = list(answers)
    return float(np.mean(answers)) if answers else np.nan


def _coverage(figures: Iterable[Compared]) -> float:
    return _share(figure.is_covered for figure in figures)


def _without_effect(draws: Sequence[Judgement]) -> list[Compared]:
    return [draw.ratio for draw in draws if draw.ratio and not draw.design.has_effect]


def _false_claims(draws: Sequence[Judgement]) -> float:
    """For any arm."""
    useless = (draw for draw in draws if draw.ratio and not draw.design.has_effect)
    return _share(any(each.claims_an_effect for each in (d.ratio, *d.arms)) for d in useless)


def _figures(draws: Sequence[Judgement]) -> dict[str, float]:
    ran = [draw for draw in draws if draw.faults is not None]
    return {
        "ratio covers": _coverage(draw.ratio for draw in ran if draw.ratio),
        "risks cover": _coverage(risk for draw in ran for risk in draw.risks),
        "groups cover": _coverage(group for draw in ran for group in draw.groups),
        "fails a check": _share(bool(draw.faults) for draw in ran),
        "false claims": _false_claims(draws),
    }


def wrong_signs(draw: Judgement) -> list[Compared]:
    """Overall and in groups. A verdict that a check withdrew claims nothing."""
    figures = filter(None, [draw.ratio, *draw.arms, *draw.groups])
    return [each for each in figures if draw.design.has_effect and each.has_the_wrong_sign]


def table(draws: Sequence[Judgement]) -> Iterator[str]:
    yield "| Synthetic studies | Runs | " + " | ".join(_figures(draws)).capitalize() + " | Of |"
    for name, belongs in STRATA.items():
        own = [draw for draw in draws if belongs(draw) and draw.faults is not None]
        if not own:
            continue
        cells = " | ".join(f"{x:.1%}".replace("nan%", "") for x in _figures(own).values())
        yield f"| {name.capitalize()} | {len(own)} | {cells} | {len(_without_effect(own))} |"


def counts(draws: Sequence[Judgement]) -> Iterator[str]:
    refused = sum(draw.faults is None and not draw.crash for draw in draws)
    yield f"{len(draws)} draws, of which {refused} had too few events to be fitted."
    failed = Counter(name for draw in draws for name in draw.faults or ())
    yield f"Failed checks: {dict(failed)}"
    useless = [group for draw in draws if not draw.design.has_effect for group in draw.groups]
    claimed = sum(group.claims_an_effect for group in useless)
    yield f"With no effect, {claimed} of {len(useless)} groups got a verdict."
    for draw in draws:
        faults = {"crashed": draw.crash, "outside": draw.outside, "wrong sign": wrong_signs(draw)}
        yield from (f"Draw {draw.design.number} {k}: {v}" for k, v in faults.items() if v)


def targets(draws: Sequence[Judgement]) -> Iterator[Target]:
    overall = _figures(draws)
    yield "Crashes", _share(bool(draw.crash) for draw in draws), 0, 0
    yield "An estimate outside its interval", _share(bool(draw.outside) for draw in draws), 0, 0
    yield "A verdict of the wrong sign", _share(bool(wrong_signs(draw)) for draw in draws), 0, 0
    for name in ("ratio covers", "risks cover", "groups cover"):
        yield name.capitalize(), overall[name], 0.92, 0.99
    yield "Fails a check", overall["fails a check"], 0, 0.1
    yield "False claims", overall["false claims"], 0, 0.07
    strata = ([draw for draw in draws if belongs(draw)] for belongs in STRATA.values())
    large = [own for own in strata if len(_without_effect(own)) >= FEWEST_IN_A_STRATUM]
    yield "False claims in the worst stratum", max(map(_false_claims, large), default=0), 0, 0.1
