"""Looking ahead: where the rest of a stage's query will run, and so where the stage's output has to go."""
