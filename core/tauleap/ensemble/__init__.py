"""Blocks of paths, seeds, workers, progress and budgets."""
