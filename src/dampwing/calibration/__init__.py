"""Coverage tests and reweighting."""
