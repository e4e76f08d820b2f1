"""Causes and remedies stay apart wherever a message goes."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest

import tauleap
from tauleap.exceptions import BudgetExceeded, Explanation, ModelError, Remedy, reworded
from tauleap.execution import OutOfTime, RunOptions
from tauleap.studies import RunSeries

REMEDIES = (
    Remedy("Mend it."),
    Remedy("Or give {}.", "system_size", "auto"),
    Remedy("Try {}.", "tauleap.estimate"),
)


def fail():
    raise OutOfTime("A cause with {} in it.", *REMEDIES)


def test_python_is_told_of_keywords_and_functions():
    assert (
        str(ModelError("No.", *REMEDIES)) == 'No. Mend it. Or give system_size="auto". Try tauleap.estimate.'
    )


@pytest.mark.parametrize("kind", [ModelError, BudgetExceeded, Explanation])
@pytest.mark.parametrize("carry", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it)), ModelError])
def test_a_copied_pickled_or_wrapped_message_keeps_its_parts(kind, carry):
    message = kind("No.", *REMEDIES)
    carried = carry(message)
    assert (carried.cause, carried.remedies, str(carried)) == ("No.", REMEDIES, str(message))


def test_an_error_from_another_process_keeps_its_parts():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        fault = pool.submit(ModelError, "No.", *REMEDIES).result()
    assert (type(fault), fault.cause, fault.remedies) == (ModelError, "No.", REMEDIES)


def test_a_study_that_is_cut_short_passes_the_remedies_on():
    series = RunSeries(RunOptions())
    with pytest.raises(OutOfTime) as caught, series.within_budget(3, "sizes"):
        fail()
    assert caught.value.cause == "None of the sizes was finished. A cause with {} in it."
    series.finished = 1
    with series.within_budget(3, "sizes"):
        fail()
    assert caught.value.remedies == series.notes[0].remedies == REMEDIES


def test_rewording_leaves_the_cause_alone_but_for_a_bad_argument():
    def shout(remedy):
        return remedy.option.upper() if remedy.option == "steps" else None

    assert reworded(ModelError("steps must be whole.", *REMEDIES), shout) == "STEPS must be whole. Mend it."
    assert reworded("The steps must be few: steps=3.", shout) == "The steps must be few: steps=3."


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [({"steps": 10**9}, "steps are over the limit"), ({"atol": 1e-9}, "To reach this tolerance")],
)
def test_a_mesh_that_is_too_fine_is_blamed_on_what_asked_for_it(keywords, cause):
    with pytest.raises(BudgetExceeded, match=cause) as caught:
        tauleap.adapt(tauleap.load("decay-2"), "X", 1, seed=1, **keywords)
    assert ("tolerance" in str(caught.value)) == ("atol" in keywords)
