"""A factoring cannot be interrupted, so its size must be known beforehand."""

import numpy as np
import pytest

from tauleap import parse
from tauleap.lattice import MarkovChain, WorkBudget
from tauleap.lattice.flow import Flow
from tauleap.lattice.window import Box, Window
from tauleap.model import Problem

BOXES = {
    "predators": ("A => 2 A; A; A + B => 2 B; 0.025*A*B; B => ; 0.8*B; A = 40; B = 25", [200, 150]),
    "three species": ("=> A; 9; A => B; A; B => C; B; C => ; C; A => ; A; A = 0; B = 0; C = 0", [18] * 3),
    "bursts": ("=> A; 2; A => A + 30 B; 10*A; A => ; A; B => ; 0.1*B; A = 0; B = 0", [12, 800]),
    "long jumps": ("=> A; 9; => 17 A; 1; A => B; A; B => ; B; => 7 B; 1; A = 0; B = 0", [70, 70]),
}


@pytest.mark.parametrize("name", BOXES)
def test_the_fill_is_foreseen(name):
    model, high = BOXES[name]
    chain, budget = MarkovChain(Problem.of(parse(model), "A", 1.0)), WorkBudget()
    box = Box(np.zeros(len(high)), np.array(high, float))
    generator = Window(chain, chain.dynamics.start[None], box, 0.0, budget).generator()
    krylov = Flow(generator, 1.0, budget, forward=True, tolerance=1e-3, time=0.0).implicit
    krylov.advance(np.eye(1, krylov.matrix.shape[0])[0], 0.4, 1e-3)
    assert generator.fill / 5 < krylov.factors.nnz < 1.5 * generator.fill
