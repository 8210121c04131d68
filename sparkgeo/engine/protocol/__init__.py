"""The typed messages between the shim and the engine, and the connection that carries them."""
