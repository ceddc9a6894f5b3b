"""Reject trials and channels, and rate a recording's quality."""
