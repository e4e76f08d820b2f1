"""Numbers to and from the text that people read and type."""

from __future__ import annotations

import math
import re
from collections.abc import Sized
from typing import Any

from tauleap import ModelError

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def short(value: float, digits: int = 3) -> str:
    """A number to a few significant digits: 0.0025, 47.9, 32,600, 1.2×10⁹."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    value = rounded(value, digits)
    if value and not 1e-4 <= abs(value) < 1e8:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        text = f"{float(mantissa):.12g}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    else:
        text = f"{value:,.12g}"
    return text.replace("-", "−")


def count(value: float) -> str:
    """Steps or events: whole where there are many."""
    return f"{value:,.0f}" if 100 <= value < 1e8 else short(value)


def steps_of(mesh: Sized) -> str:
    return f"{len(mesh) - 1:,} step{'' if len(mesh) == 2 else 's'}"


def interval(mean: float, half_width: float) -> tuple[str, str]:
    """A mean and its half-width, both to the half-width's second digit."""
    if not (math.isfinite(mean) and 0 < half_width < math.inf):
        return short(mean, 6 if half_width == 0 else 2), short(half_width, 2)
    last = math.floor(math.log10(rounded(half_width, 2))) - 1
    if last < -7 or abs(mean) >= 1e12:
        digits = math.floor(math.log10(abs(mean))) - last + 1 if mean else 1
        return short(mean, min(max(digits, 1), 12)), short(half_width, 2)
    places = max(0, -last)
    mean, half_width = round(mean, -last), round(half_width, -last)
    return f"{mean:z,.{places}f}".replace("-", "−"), f"{half_width:,.{places}f}"


def typed(value: float | None) -> str:
    """A number as it stands in a box or a link, with every digit."""
    if value is None:
        return "off"
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e19 else repr(float(value))


def read_number(text: str) -> Any:
    """What was typed as an int or a float, or None for "off"."""
    cleaned = text.strip().replace("−", "-").lower()
    if cleaned in ("off", "none"):
        return None
    if re.fullmatch(r"-?[1-9]\d{0,2}([, ]\d{3})+", cleaned):
        cleaned = re.sub("[, ]", "", cleaned)
    try:
        return int(cleaned) if cleaned.isdecimal() else float(cleaned)
    except ValueError:
        hint = "Use a point for decimals" if "," in text else "Write it like 400, 0.05 or 1e-3"
        raise ModelError(f"{text!r:.40} is not a number.", f"{hint}.") from None


def read_positive(text: str) -> float:
    number = read_number(text)
    if number is None or not 1e-300 < number < 1e300:
        raise ModelError(f"It must be a positive number, not {text!r:.40}.")
    return float(number)
