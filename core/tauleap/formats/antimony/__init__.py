"""Antimony, the text language of Tellurium."""
