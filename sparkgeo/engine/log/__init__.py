"""The engine's part of the decision log."""
