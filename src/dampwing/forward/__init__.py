"""The public model, from the sky to a file and back: its draws, its mocks and its fits."""
