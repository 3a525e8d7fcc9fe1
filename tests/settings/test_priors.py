import math
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

from gdde_infer.errors import InputError
from gdde_infer.settings.families import FAMILIES
from gdde_infer.settings.priors import Prior, parse_priors

seeded = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))

REFERENCE = {
    "normal(3, 2)": stats.norm(3, 2),
    "lognormal(0.7, 0.5)": stats.lognorm(0.5, scale=math.exp(0.7)),
    "gamma(4, 2)": stats.gamma(4, scale=1 / 2),
    "inv_gamma(3, 5)": stats.invgamma(3, scale=5),
    "exponential(0.25)": stats.expon(scale=4),
    "beta(2, 5)": stats.beta(2, 5),
    "uniform(1, 10)": stats.uniform(1, 9),
    "student_t(3, 1, 2)": stats.t(3, 1, 2),
    "cauchy(1, 2)": stats.cauchy(1, 2),
    "weibull(1.5, 3)": stats.weibull_min(1.5, scale=3),
}
P = np.array([0.001, 0.1, 0.5, 0.9, 0.999])


def parse(text):
    return parse_priors({"x": text})["x"]


def test_every_family_has_a_reference():
    assert {parse(text).family for text in REFERENCE} == set(FAMILIES)


@pytest.mark.parametrize("text", REFERENCE)
@pytest.mark.parametrize(("low", "high"), [(0, 1), (0.2, 0.7), (0.8, 1), (0, 0.3)])
def test_quantiles_and_cdf_match_scipy(text, low, high):
    reference = REFERENCE[text]
    bounds = ["" if p in (0, 1) else repr(float(reference.ppf(p))) for p in (low, high)]
    prior = parse(f"{text} T[{bounds[0]}, {bounds[1]}]")
    x = reference.ppf(low + P * (high - low))
    np.testing.assert_allclose(prior.quantile(P), x, rtol=1e-8, equal_nan=False)
    np.testing.assert_allclose(prior.cdf(x), P, rtol=1e-8, equal_nan=False)
    assert prior.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    np.testing.assert_allclose(prior.quantile([0, 1]), reference.ppf([low, high]), atol=1e-8)
    assert prior.stan() == text


def test_truncation_far_in_the_upper_tail():
    expected = stats.truncnorm(12, np.inf).ppf(P)
    np.testing.assert_allclose(parse("normal(0, 1) T[12, ]").quantile(P), expected, rtol=1e-10)


def test_samples_follow_the_truncated_distribution():
    draws = parse("normal(0, 2) T[1, 3]").sample(np.random.default_rng(1), 5000)
    assert stats.kstest(draws, stats.truncnorm(0.5, 1.5, scale=2).cdf).pvalue > 0.001


def test_stan_text_is_rebuilt_from_numbers():
    assert parse(" normal ( +.50 , 3000000000 ) ").stan() == "normal(0.5, 3000000000.0)"
    assert parse(4) == parse("4") == 4.0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lognormel(0, 1)", "Did you mean 'lognormal'"),
        ("Normal(0, 1)", "Did you mean 'normal'"),
        ("normal(0)", r"normal\(mu, sigma\) takes 2"),
        ("normal(0,5, 1)", "decimal points"),
        ("gamma(2, 0)", "rate .* must be positive"),
        ("uniform(3, 1)", "lower bound"),
        ("beta(2, 2) T[2, 3]", "no mass"),
        ("normal(0, 1) T[90, ]", "no mass"),
        ("normal(0, 1); target += 1", "as in Stan"),
        ("normal(tau, 1)", "not a plain"),
        ("normal(1e999, 1)", "finite"),
        (math.nan, "finite"),
        (True, "or a number"),
    ],
)
def test_bad_priors_name_the_key_and_the_fault(text, message):
    with pytest.raises(InputError, match=f"priors.x = .*{message}"):
        parse(text)


@pytest.mark.parametrize("name", ["a b", "x;", "1x", "lp__", "target", "é", "x\n"])
def test_names_must_be_stan_identifiers(name):
    with pytest.raises(InputError, match="cannot name"):
        parse_priors({name: 1})


@seeded
@given(st.sampled_from(list(FAMILIES)), st.lists(st.floats(1e-2, 1e3), min_size=3, unique=True))
def test_text_round_trips(name, numbers):
    arguments = tuple(sorted(numbers)[: len(FAMILIES[name].arguments.split())])
    prior = parse(f"{name}({', '.join(map(repr, arguments))})")
    assert prior.arguments == arguments
    assert parse(str(prior)) == prior


@seeded
@given(
    st.sampled_from(list(REFERENCE)), st.integers(0, 20), st.text("01.e-,()[]T ;/*{x", max_size=4)
)
def test_any_edit_is_refused_or_gives_plain_stan(text, at, extra):
    try:
        prior = parse(text[:at] + extra + text[at:])
    except InputError as error:
        assert "priors.x" in str(error)
    else:
        assert isinstance(prior, Prior)
        assert re.fullmatch(r"[a-z_]+\([-+\d.e, ]+\)", prior.stan())
