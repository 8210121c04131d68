"""Where tasks should run. A frozen snapshot goes in and a decision comes out; nothing here keeps state.

The engine, `sparkgeo whatif` and the simulator all decide by calling this package.
"""
