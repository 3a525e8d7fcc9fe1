import math

import pytest

from gdde_infer.report.page import number


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (2.7871, "2.79"),
        (9.996, "10.0"),
        (0.00097, "0.000970"),
        (1234567.2, "1,234,567"),
        (-1.5e-7, "\N{MINUS SIGN}1.50e\N{MINUS SIGN}7"),
        (0, "0"),
        (math.inf, "∞"),
        (math.nan, ""),
    ],
)
def test_number(value, text):
    assert number(value) == text
