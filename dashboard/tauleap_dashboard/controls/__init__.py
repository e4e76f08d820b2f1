"""The widgets that change a visitor's state."""
