"""Splits, scores, controls and the verdict. docs/evaluation.md gives the rules."""
