"""A trained decoder on new recordings."""
