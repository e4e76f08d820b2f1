"""The tauleap dashboard."""
