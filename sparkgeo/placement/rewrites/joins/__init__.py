"""The ways of running a join, each as a graph of stages, and the choice among them."""
