"""The numerics of the estimators that sample nothing: equations for the mean and for the noise about it."""
