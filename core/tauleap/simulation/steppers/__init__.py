"""The steppers."""
