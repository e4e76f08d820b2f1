"""The routes by which the library finds a mean, in plain words."""

from __future__ import annotations

from collections.abc import Iterable

# By the library's name: what to call it, and how it works.
ROUTES = {
    "leap": (
        "the adapted leap",
        "Many cheap leap paths give most of the answer, and a few pairs at finer steps bound the bias that is left.",
    ),
    "ssa": ("exact paths", "They fire one reaction at a time, so there is sampling error but no bias."),
    "lattice": (
        "the master equation",
        "So few states are likely that the probability of each could be computed. A few paths check it.",
    ),
    "moments": (
        "the moment equations",
        "For these rate laws the mean follows from a small set of differential equations, with no sampling.",
    ),
    "expansion": (
        "the system-size expansion",
        "The counts are large, so the rate equations with a correction for noise are enough. "
        "The next term of that series bounds the error, and a few paths check it.",
    ),
    "slowed": (
        "slowing the fast reactions",
        "They only hold a balance, so they were run more slowly, and the results extrapolated to full speed.",
    ),
    "differences": ("differences of means", "The mean was found again at nearby values of the parameter."),
    "ode": (
        "the rate equations alone",
        "No other route gave a better answer in time, so the effect of noise is left out.",
    ),
}


def route(method: str) -> str:
    return ROUTES.get(method, (method,))[0]


def how_found(methods: Iterable[str]) -> str:
    """A sentence or two on each route among these."""
    used = [method for method in dict.fromkeys(methods) if method in ROUTES]
    return " ".join(f"{'Partly' if used[1:] else 'Found'} by {ROUTES[m][0]}. {ROUTES[m][1]}" for m in used)
