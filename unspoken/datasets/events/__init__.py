"""Where a recording's trials start, and what they are called."""
