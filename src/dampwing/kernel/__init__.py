"""The inner loops of a fit, in C. Each has a twin in NumPy, beside its caller."""
