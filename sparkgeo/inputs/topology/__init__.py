"""Topology files: reading them, and writing drafts."""
