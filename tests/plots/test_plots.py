import subprocess
import sys

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import GlyphRenderer

import tauleap
from tauleap import load, parse
from tauleap.plots import colour, figures
from tauleap.plots.choice import plot

CONSERVED = "A => B; A; A = 5; B = 0"
RESULTS = {
    "paths": lambda: tauleap.simulate(load("sir"), 10.0, paths=30, seed=1),
    "one species": lambda: tauleap.simulate(load("sir"), 10.0, paths=2, seed=1)["I"].isel(path=0),
    "jumps": lambda: tauleap.simulate(load("decay-3"), 1.0, paths=2, times="jumps", seed=1),
    "error": lambda: tauleap.weak_error(load("dimer"), "X3", 10.0, steps=5000, paths=16, seed=1),
    "one step": lambda: tauleap.weak_error(load("decay-1"), "X", 1.0, steps=1, paths=16, seed=1),
    "threshold": lambda: tauleap.weak_error(load("decay-3"), "X > 1", 1.0, steps=8, paths=64, seed=1),
    "no error": lambda: tauleap.weak_error(parse(CONSERVED), "A + B", 1.0, steps=8, paths=16, seed=1),
    "sweep": lambda: tauleap.sweep(load("sir"), "R", 10.0, steps=[2, 8, 32], epsilon=[None, 0.1], seed=1),
    "sweep of a value": lambda: tauleap.sweep(
        load("decay-2"), "X", 1.0, steps=8, values={"c": [1, 2]}, seed=1
    ),
    "stopped": lambda: tauleap.simulate(load("sir"), 10.0, until="I > 30", paths=30, seed=1),
    "never stopped": lambda: tauleap.simulate(load("sir"), 1.0, until="I > 300", paths=30, seed=1),
    "course": lambda: tauleap.time_course(load("gene"), ["M", "D"], [0, 0.5, 1], rtol=0.05, sd=True, seed=1),
    "short of time": lambda: tauleap.time_course(
        load("sir"), "I", [1], atol=1e-9, method="ssa", max_seconds=0.01
    ),
    "slopes": lambda: tauleap.sensitivity(load("gene"), "D", 1.0, rtol=0.02, seed=1),
    "slopes of 0": lambda: tauleap.sensitivity(parse(CONSERVED + "; k = 5"), "A + B - k", 1.0, atol=1),
    "law": lambda: tauleap.exact(load("schlogl")),
    "grid": lambda: tauleap.exact(load("decay-2"), grid=16),
    "theory": lambda: tauleap.theory(load("schlogl")),
    "growth": lambda: tauleap.theory(load("decay-3")).growth_bounds(sizes=[10, 20]),
    "convergence": lambda: tauleap.convergence(load("decay-4"), steps=[16, 64], seed=1),
    "no convergence": lambda: tauleap.convergence(parse(CONSERVED), "A + B", steps=[4], max_paths=32, seed=1),
    "distribution": lambda: tauleap.distribution(
        load("sir"), steps=8, methods=["leap", "langevin"], paths=99
    ),
    "one value": lambda: tauleap.distribution(parse(CONSERVED), "A + B", steps=4, paths=9, seed=1),
    "scaling": lambda: tauleap.scaling(load("pair-decay"), sizes=[50, 100], paths=32, seed=1),
    "no scaling": lambda: tauleap.scaling(parse(CONSERVED), "A + B", sizes=[10, 20], paths=32, seed=1),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_draws_without_complaint(name, caplog):
    drawn = figures(RESULTS[name]())
    assert drawn
    for title, figure in drawn.items():
        rendered = hv.render(figure)
        assert rendered.title.text == title
        sources = [renderer.data_source.data for renderer in rendered.select(GlyphRenderer)]
        assert 0 < max(len(column) for data in sources for column in data.values()) <= 2000
    assert not caplog.records


def test_paths_are_drawn_as_they_are_in_their_species_colour():
    runs = RESULTS["paths"]()
    curves = [curve for curve in figures(runs)["Paths"] if curve.label == "I"]
    assert np.array_equal(curves[0].dimension_values(1), runs["I"][0])
    assert curves[0].opts.get("style").kwargs["color"] == colour(1)


def test_errors_are_drawn_against_the_step():
    study = RESULTS["convergence"]()
    curve = next(mark for mark in figures(study)["Error against step"] if mark.label.startswith("dual"))
    assert curve.array().tolist() == [[level.step, level.error.dual.mean] for level in study.levels]


def test_a_layout_holds_every_figure():
    study = RESULTS["scaling"]()
    assert hv.render(plot(study)).children
    assert len(plot(study)) == len(figures(study)) == 4


def test_anything_else_is_refused():
    with pytest.raises(tauleap.ModelError, match="no figure for this list"):
        plot([1, 2])


def test_the_palette_is_light_to_import():
    code = "import sys, tauleap.plots.palette; sys.exit('holoviews' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_variables_are_drawn_apart_from_counts():
    runs = tauleap.simulate(tauleap.parse("A => ; A\nA = 1000; V = 1\nV' = V"), 1, seed=1)
    drawn = tauleap.plots.figures(runs)
    assert {title: [line.label for line in figure] for title, figure in drawn.items()} == {
        "Paths": ["A"],
        "Paths of the variables": ["V"],
    }


def test_a_course_is_a_band_of_its_intervals():
    course = RESULTS["course"]()
    band = next(iter(figures(course)["Means, with their 95% intervals"]))
    mean, width = course.mean.values[0], course.half_width.values[0]
    assert np.array_equal(band.array().T, [[0, 0.5, 1], mean - width, mean + width])


def test_bars_are_ranked_by_their_size():
    slopes = RESULTS["slopes"]()
    (figure,) = figures(slopes).values()
    names = [name for _, name in figure.opts.get("plot").kwargs["yticks"]]
    corners = np.concatenate([mark.array() for mark in figure if isinstance(mark, hv.Rectangles)])
    heights = (corners[:, 1] + corners[:, 3])[np.argsort(corners[:, 0])]
    assert (
        np.array_equal(heights, slopes.elasticity.sel(parameter=names))
        and (np.diff(np.abs(heights)) > 0).all()
    )
