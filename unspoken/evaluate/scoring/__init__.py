"""From held-out probabilities to decisions, scores and their tests."""
