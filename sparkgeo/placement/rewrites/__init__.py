"""The ways of sending less. Each module decides one: whether it pays, how it is made, and what it saves."""
