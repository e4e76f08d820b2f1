"""The paper's a priori theory, as things to compute."""

from tauleap.error.theory.summary import Theory, theory

__all__ = ["Theory", "theory"]
