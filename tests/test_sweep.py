"""A slice of `python -m benchmarks.sweep`, and the draws that once went wrong."""

from benchmarks.sweep import scores
from benchmarks.sweep.design import PATTERNS, WITH_NO_LAYOUT, WITH_ONE_OUTCOME, draw_design
from benchmarks.sweep.judging import judge
from raydt.study.settings import RunSettings

QUICK = RunSettings(alpha=0, seeds=1, epochs=2, bootstrap=40)


def is_small(design):
    return design.people < 1500 and design.covariates <= 5 and not design.has_marker


def test_the_first_small_draw_of_each_pattern_is_sound():
    small = list(filter(is_small, map(draw_design, range(200))))
    firsts = [next(d for d in small if d.pattern == pattern) for pattern in set(PATTERNS)]
    draws = [judge(design, QUICK) for design in firsts]
    assert not any(draw.crash or draw.outside or scores.wrong_signs(draw) for draw in draws)
    figures = [each for draw in draws if draw.ratio for each in (draw.ratio, *draw.risks)]
    assert len(figures) >= 12 and sum(not each.is_covered for each in figures) <= 3


def test_the_first_small_draw_with_each_main_outcome_is_sound():
    small = list(filter(is_small, map(draw_design, range(WITH_ONE_OUTCOME, WITH_NO_LAYOUT))))
    mains = ("risk", "count", "time", "value")
    draws = [judge(next(d for d in small if d.outcomes.main == main), QUICK) for main in mains]
    assert not any(draw.crash or draw.outside or scores.wrong_signs(draw) for draw in draws)
    figures = [each for draw in draws for each in (draw.ratio, *draw.risks)]
    assert len(figures) >= 36 and sum(not each.is_covered for each in figures) <= 6


def test_the_first_small_draw_with_arms_weights_or_clusters_is_sound():
    small = list(filter(is_small, map(draw_design, range(WITH_NO_LAYOUT, WITH_NO_LAYOUT + 120))))
    firsts = [next(d for d in small if d.number % 3 == kind) for kind in range(3)]
    draws = [judge(design, QUICK) for design in firsts]
    assert not any(draw.crash or draw.outside or scores.wrong_signs(draw) for draw in draws)
    figures = [each for draw in draws if draw.ratio for each in (draw.ratio, *draw.risks)]
    assert len(figures) >= 9 and sum(not each.is_covered for each in figures) <= 2


def test_the_draws_span_what_they_claim_to():
    designs = [draw_design(number) for number in range(600)]
    assert min(d.people for d in designs) < 220 and max(d.people for d in designs) == 81_000
    assert min(d.risk for d in designs) < 0.002 and max(d.risk for d in designs) > 0.55
    assert {0, 100} < {d.covariates for d in designs} and {0.1, 1, 5} < {d.ratio for d in designs}
    assert {d.pattern for d in designs if d.people == 81_000} == set(PATTERNS)
