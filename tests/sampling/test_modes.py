import numpy as np
import pytest

from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program
from gdde_infer.sampling.modes import find_modes, rivals
from gdde_infer.sampling.verdict import mode_findings
from tests.support import assert_close

MIXTURE = """data { real weight; } parameters { vector[2] q; }
model { target += log_sum_exp(-dot_self(q) / 2, log(weight) - dot_self(q - 6) / 2); }"""


@pytest.mark.parametrize("weight, level", [(0.5, "warning"), (1e-4, "note")])
def test_a_second_mode_is_found_and_reported(engine, weight, level):
    model = load_model(engine, Program(MIXTURE), {"weight": weight})
    modes = find_modes(model, [{"q": np.array(q)} for q in ([-1.0, 1], [2.0, 0], [7.0, 5])])
    assert_close([mode.peak.position for mode in modes], [[0, 0], [6, 6]], atol=0.01)
    assert_close(modes[0].covariance, np.eye(2), atol=1e-3)
    places = [{"x": mode.peak.position[0]} for mode in modes]
    assert [f.level for f in mode_findings(places, len(rivals(modes)))] == [level]
