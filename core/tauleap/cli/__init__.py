"""The `tauleap` command."""

from tauleap.cli.program import main

__all__ = ["main"]
