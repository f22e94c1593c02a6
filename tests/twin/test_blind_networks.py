"""The short cut for a network that cannot see treatment, beside running it over every history."""

from dataclasses import replace

import numpy as np
import pytest

from raydt.twin.lstm.module import Network
from raydt.twin.lstm.networks import Networks, for_output
from raydt.twin.rows import TREATMENT_INPUTS


@pytest.mark.parametrize("people_known", [0, 1000])
def test_it_gives_what_the_network_would(twin, cohort, people_known):
    rows = twin.predict(cohort).rows
    blind, seeing = (Network(rows.inputs.shape[1], 1, twin.study.twin) for _ in range(2))
    blind.ignore(TREATMENT_INPUTS)
    parameters = for_output(0, blind.lstm_parameters()) | for_output(1, seeing.lstm_parameters())
    twin = replace(twin, lstm_parameters=parameters)
    if people_known:
        twin = replace(twin, worked_out=twin.work_out(cohort.take(np.arange(people_known))))
        assert twin.worked_out
    expected = Networks(parameters, 2).over_records(rows.index, rows.inputs)
    assert expected.std(axis=0).min() > 0.01
    np.testing.assert_allclose(twin.predict(cohort).offsets, expected, atol=1e-5)
