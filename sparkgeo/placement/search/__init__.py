"""Finds placements for part of a snapshot. Whether one is worth having is not decided here."""
