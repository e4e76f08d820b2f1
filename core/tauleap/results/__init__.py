"""What users get back: plain values that can show themselves."""

from tauleap.results.intervals import Interval
from tauleap.results.tables import Printable, Table

__all__ = ["Interval", "Printable", "Table"]
