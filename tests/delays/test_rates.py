import numpy as np
import pytest

from gdde_infer.delays import erlang_shape, stage_rates
from gdde_infer.errors import InputError

SHAPES = [1, 1 + 1e-12, 1.3, 2 - 1e-12, 2, 2 + 1e-12, 2.57, 7, 30.5, 999.9]


@pytest.mark.parametrize(("shape", "stages"), [(0.1, 1), (1.49, 1), (1.5, 2), (2.5, 3), (4.495, 4)])
def test_erlang_rounds_half_up(shape, stages):
    assert erlang_shape(shape) == stages
    np.testing.assert_allclose(stage_rates(2, shape, "erlang"), np.full(stages, stages / 2))


@pytest.mark.parametrize("method", ["fixed", "smoothed"])
def test_two_moments_match_with_the_slower_stage_first(method):
    for shape in [*SHAPES, *np.random.default_rng(1).uniform(1, 50, 100)]:
        stays = 1 / stage_rates(3, shape, method)
        assert len(stays) == np.ceil(shape)
        assert stays.min() > 0
        assert stays.sum() == pytest.approx(3, rel=1e-13)
        assert (stays**2).sum() == pytest.approx(9 / shape, rel=1e-13)
        assert len(stays) == 1 or stays[-2] >= stays[-1]


def test_the_leading_stages_tell_the_methods_apart():
    np.testing.assert_allclose(stage_rates(2, 4.3, "fixed")[:3], 5 / 2)
    np.testing.assert_allclose(stage_rates(2, 4.3, "smoothed")[:3], 4.3 / 2)


@pytest.mark.parametrize("shape", [1.001, 3.3, 4, 6.000001])
def test_regularised_rates_follow_the_papers_formula(shape):
    part = shape - (np.ceil(shape) - 1)
    spread = np.sqrt(1 - part**2 + 1e-4) - 0.01
    expected = 5 / (2 * shape) * np.array([1 + part + spread, 1 + part - spread])
    np.testing.assert_allclose(1 / stage_rates(5, shape, "smoothed", 0.01)[-2:], expected, 1e-12)


@pytest.mark.parametrize("method", ["fixed", "smoothed"])
def test_shapes_below_one_are_sent_elsewhere(method):
    with pytest.raises(InputError, match="phase_type"):
        stage_rates(1, 0.7, method)


@pytest.mark.parametrize(
    "arguments", [(0, 2, "fixed"), (1, np.nan, "erlang"), (1, 2, "gamma"), (1, 2, "smoothed", -1)]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        stage_rates(*arguments)
