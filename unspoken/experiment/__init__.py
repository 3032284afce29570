"""The one place that orders the work, from trials to the report, and its settings."""
