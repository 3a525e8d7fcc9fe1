import numpy as np
import pytest

from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program
from gdde_infer.sampling.diagnostics import convergence
from gdde_infer.sampling.modes import find_modes, rivals
from gdde_infer.sampling.retries import Watch, sample
from gdde_infer.sampling.verdict import mode_findings
from gdde_infer.settings.common import SamplerSettings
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


# Two modes of unlike shapes. The second is skewed, so that its peak misjudges its mass.
UNLIKE = """data { real share, gap; } parameters { vector[2] q; }
model {
  target += log_mix(share, gumbel_lpdf(q | gap, 0.3), student_t_lpdf(q | 30, 0, 1));
}"""


def sampled(engine, share, gap, **settings):
    model = load_model(engine, Program(UNLIKE), {"share": share, "gap": gap})
    modes = find_modes(model, [{"q": np.full(2, q)} for q in (0.1, gap)])
    rng, settings = np.random.default_rng(1), SamplerSettings(**settings)
    return modes, sample(
        model, modes, settings, rng, Watch(lambda _: {}), False, lambda: None
    ).draws


@pytest.mark.parametrize("share, chains", [(0.15, 2), (0.7, 1)])
def test_each_mode_gets_its_share_of_the_draws(engine, share, chains):
    modes, draws = sampled(engine, share, 12, chains=chains, draws=4000 // chains)
    q = draws.variables["q"]
    assert q.shape == (chains, 4000 // chains, 2) and len(rivals(modes)) == 2
    assert_close(np.mean(q[..., 0] > 6), share, atol=0.03)
    assert_close(q[q > 6].mean(), 12 + 0.3 * np.euler_gamma, atol=0.05)
    assert convergence(q[..., 0])[2] < 1.01
    assert_close([draws.position(0, k) for k in range(20)], q[0, :20], atol=1e-6)


def test_modes_that_cannot_be_weighed_show_in_r_hat():
    q = sampled("embedded", 0.15, 12, chains=2, draws=60)[1].variables["q"]
    assert q.shape == (2, 60, 2) and convergence(q[..., 0])[2] > 1.5


def test_modes_that_overlap_are_sampled_and_are_no_rivals():
    modes, draws = sampled("embedded", 0.3, 2.2)
    assert (len(modes), len(rivals(modes))) == (2, 1)
    assert_close(draws.variables["q"].mean(), 0.3 * (2.2 + 0.3 * np.euler_gamma), atol=0.1)
