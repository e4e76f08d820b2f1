"""Colours that stay apart under the common kinds of colour blindness."""

from __future__ import annotations

# Okabe and Ito's set without its yellow, which vanishes on white, then four of Paul Tol's muted colours.
PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#117733",
)
INK = "#222222"  # exact results
GREY = "#8A8A8A"  # guides and predictions
MEASURE_COLOURS = {"true": INK, "kolmogorov": PALETTE[2], "dual": PALETTE[0], "half_step": PALETTE[1]}


def colour(position: int) -> str:
    """The colour of the species, or the reaction, at this position in its network."""
    return PALETTE[position % len(PALETTE)]
