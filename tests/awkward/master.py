"""The master equation of a small network whose rates do not read the time."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import expm_multiply

from awkward.formulas import PATH_TERM, evaluate, read_event, read_reaction
from awkward.laws import Truth, weighted

DENSE_UP_TO = 320  # states; a dense exponential does not mind stiffness


def _flows(reactions, events, caps, values):
    """The counts in each state of the box, and the rates between states. One more state takes what leaves."""
    shape = [cap + 1 for cap in caps.values()]
    grid = dict(zip(caps, np.indices(shape, dtype=float).reshape(len(caps), -1), strict=True))
    size, before = np.prod(shape), values | grid
    flows = sparse.csr_array((size + 1, size + 1))
    for change, law in map(read_reaction, reactions):
        after = values | {name: grid[name] + change[name] for name in caps}
        for trigger, assignments in map(read_event, events):
            fires = evaluate(trigger, after) > evaluate(trigger, before)
            after |= {n: np.where(fires, evaluate(f, after), after[n]) for n, f in assignments.items()}
        inside = np.all([(after[name] >= 0) & (after[name] <= cap) for name, cap in caps.items()], axis=0)
        targets = np.ravel_multi_index([after[name].astype(int) for name in caps], shape, mode="clip")
        entries = evaluate(law, before) * np.ones(size), (np.arange(size), np.where(inside, targets, size))
        flows += sparse.csr_array(entries, shape=flows.shape)
    return grid, flows, np.ravel_multi_index([values[name] for name in caps], shape)


def solve(reactions, events, caps, observable, values, t):
    """The truth about a formula of the counts, or about one term of the whole path."""
    grid, flows, start = _flows(reactions, events, caps, values)
    path = PATH_TERM.fullmatch(observable)
    term, formula = path.groups() if path else ("", observable)
    g = np.append(evaluate(formula, values | grid), 0)
    if term in ("ever", "first_time"):
        flows = sparse.diags_array(1 - g) @ flows
    flows.eliminate_zeros()
    reached = breadth_first_order(flows, start, return_predecessors=False)
    lost = reached == len(g) - 1
    flows, g = flows[reached][:, reached], g[reached]
    generator = flows - sparse.diags_array(flows.sum(axis=1))
    gain = {"first_time": 1 - g, "integral": g}.get(term, 0 * g)  # the last entry adds this up over time
    matrix = t * sparse.block_array([[generator.T, None], [gain[None], sparse.csr_array((1, 1))]]).tocsr()
    first = np.eye(1, len(g) + 1)[0]
    end = linalg.expm(matrix.toarray())[:, 0] if len(g) <= DENSE_UP_TO else expm_multiply(matrix, first)
    error = (abs(end[:-1] @ lost) + 1e-13) * np.abs(g).max()
    if term in ("first_time", "integral"):
        return Truth(end[-1], np.nan, error * t)
    return weighted(g, end[:-1])._replace(error=error)
