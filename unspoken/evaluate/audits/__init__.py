"""The further fits that can be asked for."""
