"""How a quasar has shone: steadily, in episodes, on a random walk, or as the user says."""
