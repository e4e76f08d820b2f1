"""SBML's rules for events, against libRoadRunner's ODE solver, on events that are not random."""

import antimony
import pytest
import roadrunner

import tauleap

START = "species A = 0, B = 0; => Noise; 1; Noise = 0; p = 1; q = 2\n"
EVENTS = {
    "true at the start, so it does not fire": "at (time >= 0): A = 5",
    "false before the start": "at (time >= 0), t0=false: A = 5",
    "at the final time": "at (time >= 4): A = 5",
    "assignments are simultaneous": "at (time > 1): p = q, q = p; at (time > 2): A = p, B = q",
    "a cascade": "at (time >= 1): A = 1; at (A > 0): B = B + 3; at (B > 2): A = 7",
    "periodic": "at (time >= p): p = p + 0.7, A = A + 1",
    "a window": "at (time > 1 && time < 2): A = A + 1; at (!(time > 1 && time < 2)): B = B + 2",
    "priorities": "at (time >= 1), priority=1: A = 1; at (time >= 1), priority=2: A = 2, B = 9",
    "values from the trigger": "at (time >= 1), priority=2: A = 3; at (time >= 1), priority=1: B = A + 1",
    "values at execution": "at (time >= 1), priority=2: A = 3\n"
    "at (time >= 1), priority=1, fromTrigger=false: B = A + 1",
    "persistent": "at (time >= 1), priority=2: A = 3; at (time >= 1 && A < 1), priority=1: B = 1",
    "not persistent": "at (time >= 1), priority=2: A = 3\n"
    "at (time >= 1 && A < 1), priority=1, persistent=false: B = 1",
    "a compartment shrinks": "compartment c = 2; A in c; at (time >= 1): A = 3; at (time >= 2): c = 1\n"
    "at (A > 5): B = A",
    "on a rule": "r := 2*time + p; at (r >= 4): A = r",
    "a concentration and its compartment": "compartment c = 2; A in c; at (time >= 1): c = 4, A = 3",
}
QUEUED = {  # the lattice cannot follow these
    "a delay": "at 1 after (time >= 1): A = time + 4; at (A > 0): B = 10*time",
    "a delay, with values at execution": "at 1 after (time >= 1), fromTrigger=false: A = time + 4",
    "a delay past the end": "at 5 after (time >= 1): A = 1; at p after (time >= 1): B = 1",
    "a delay that outlasts its trigger": "at 2 after (time > 1 && time < 2): A = 1\n"
    "at 2 after (time > 1 && time < 2), persistent=false: B = 1",
    "delays that overlap": "at (time >= p): p = p + 0.5; at 1.2 after (time >= p), fromTrigger=false: A = A + 1",
    "a cascade overtakes": "at (time >= 1), priority=2: A = 1; at (time >= 1), priority=1: B = 5\n"
    "at (A > 0), priority=3: B = 7",
    "priorities that vary": "at (time >= 1), priority=9: p = 5; at (time >= 1), priority=p: A = 1\n"
    "at (time >= 1), priority=q: A = 2",
    "a trigger that rises and falls at one moment": "at (time >= 1), priority=3: A = 1\n"
    "at (time >= 1), priority=2: A = 0; at (A > 0), priority=1: B = 1",
}
EVENTS |= QUEUED
METHODS = {"ssa": {}, "leap": {"steps": 7}, "implicit": {"steps": 7}, "langevin": {"steps": 7}, "ode": {}}


@pytest.mark.parametrize("case", EVENTS)
def test_every_method_fires_events_as_the_specification_says(case):
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(START + EVENTS[case]) >= 0, antimony.getLastError()
    document = antimony.getSBMLString()
    expected = list(roadrunner.RoadRunner(document).simulate(0, 4, 41, ["A", "B"])[-1])
    for network in map(tauleap.parse, (document, START + EVENTS[case])):
        for method, keywords in METHODS.items():
            runs = tauleap.simulate(network, 4, method=method, times=[4], seed=1, **keywords)
            assert [runs["A"].item(), runs["B"].item()] == pytest.approx(expected), method
    if case not in QUEUED:
        assert [tauleap.exact(network, name, 4).mean for name in "AB"] == pytest.approx(expected)
