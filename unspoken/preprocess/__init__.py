"""From raw trials to clean windows. Each trial is treated alone, so nothing passes between trials."""
