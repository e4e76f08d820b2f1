import pytest

from tauleap.simulation import steppers


@pytest.fixture
def by_rejection(monkeypatch):
    """Exact paths by the rejection method, however small the network."""
    rivals = steppers.DirectInPacks, steppers.DirectWithTree
    monkeypatch.setattr(steppers, "STEPPERS", [kind for kind in steppers.STEPPERS if kind not in rivals])
    steppers._cheapest.cache_clear()
    yield
    steppers._cheapest.cache_clear()
