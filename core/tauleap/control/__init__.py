"""Adaptive meshes and answers to a tolerance."""
