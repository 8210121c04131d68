"""Estimates that improve as tasks finish, in this application and from earlier ones."""
