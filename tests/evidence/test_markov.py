import numpy as np

from benchmarks.accuracy.markov import p_value

LIGHT = {"features": 20, "trees": 10, "lags": 3}


def test_a_first_order_process_is_seldom_rejected():
    p_values = np.array([p_value(300, 0.0, seed, **LIGHT) for seed in range(100)])
    # More than 10 of 100 has a chance under 2% at the 5% level.
    assert (p_values <= 0.05).sum() <= 10
    assert 0.3 < p_values.mean() < 0.7


def test_a_second_order_process_is_rejected():
    assert max(p_value(300, 0.3, seed, **LIGHT) for seed in range(5)) <= 0.05
