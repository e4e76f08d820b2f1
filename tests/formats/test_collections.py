"""A sample of the BioModels and of the SBML Test Suite. The census benchmark runs them all."""

from formats.judging import biomodels, judge, open_with_auto, semantic_cases
from formats.support import needs_outside

pytestmark = needs_outside
FEATURES = (b"<rateRule", b"<delay>", b"rateOf", b"<priority>", b"conversionFactor", b"<stoichiometryMath")
SMALL = 150_000  # bytes


def test_semantic_cases_are_right():
    cases = semantic_cases()
    sample = cases[::20] + [c for word in FEATURES for c in [c for c in cases if word in c.text][::-6]]
    assert len(sample) > 40
    assert {case.name: verdict for case in sample if (verdict := judge(case)).kind != "right"} == {}


def test_biomodels_match_libroadrunner_and_open_with_auto():
    sample = [case for case in biomodels() if len(case.text) < SMALL][::20]
    assert len(sample) > 10
    assert {case.name: verdict for case in sample if (verdict := judge(case)).kind != "right"} == {}
    assert [found for case in sample[::2] if isinstance(found := open_with_auto(case), Exception)] == []
