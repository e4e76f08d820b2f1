"""Antimony text, as people type and save it."""
