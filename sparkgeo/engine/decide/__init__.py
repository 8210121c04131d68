"""When to ask `placement` for a decision, and what to tell the shim of it."""
