import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tauleap import ModelError
from tauleap_dashboard.page.markup import button, table, tile, verdict
from tauleap_dashboard.words import interval, read_number, short, typed


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (0.0025, "0.0025"),
        (-47.94, "−47.9"),
        (32607, "32,600"),
        (1.2e9, "1.2×10⁹"),
        (3e-7, "3×10⁻⁷"),
    ],
)
def test_short_numbers(value, text):
    assert short(value) == text


@pytest.mark.parametrize(
    ("mean", "half_width", "texts"),
    [
        (32606.834, 5.56, ("32,606.8", "5.6")),
        (-47.9123, 0.0996, ("−47.91", "0.10")),
        (-0.00004, 0.02, ("0.000", "0.020")),
        (367879.4, 312.0, ("367,880", "310")),
        (1.23456e-9, 2e-12, ("1.2346×10⁻⁹", "2×10⁻¹²")),
        (10.0, 0.0, ("10", "0")),
        (math.nan, math.inf, ("–", "∞")),
    ],
)
def test_a_mean_is_shown_to_its_intervals_second_digit(mean, half_width, texts):
    assert interval(mean, half_width) == texts


@settings(derandomize=True)
@given(st.none() | st.integers(0, 2**63 - 1) | st.floats(allow_nan=False, allow_infinity=False))
def test_a_typed_number_reads_back_exactly(value):
    assert read_number(typed(value)) == value


@pytest.mark.parametrize(
    ("text", "value"), [(" 1e-3 ", 0.001), ("−2", -2), ("10,000", 10_000), ("Off", None)]
)
def test_numbers_as_people_type_them(text, value):
    assert read_number(text) == value


@pytest.mark.parametrize("text", ["0,05", "0,050", "1,5"])
def test_a_decimal_comma_is_never_misread(text):
    with pytest.raises(ModelError, match="point for decimals"):
        read_number(text)


def test_text_stays_text_in_markup():
    text = '"><img src=x>'
    for html in (
        button(text, "a", text, text),
        table([text], [[text, text]]),
        tile(*[text] * 4),
        verdict("warn", text, text),
    ):
        assert "<img" not in html and "&quot;&gt;&lt;img" in html
