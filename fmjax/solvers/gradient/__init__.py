"""The gradient baseline."""
