"""Classify single trials."""
