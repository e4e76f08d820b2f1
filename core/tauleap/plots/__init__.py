"""HoloViews figures of results."""
