"""The one model of time: what a placement takes, given links, slots and broadcasts."""
