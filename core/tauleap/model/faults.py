"""What the library raises and warns."""


class ModelError(ValueError):
    """A bad model or argument. The message names the cause and the remedy."""


class BudgetExceeded(RuntimeError):
    """A run that needs more steps, states, memory or time than it is allowed."""


class ModelWarning(UserWarning):
    """The model runs, but not quite as it is written."""
