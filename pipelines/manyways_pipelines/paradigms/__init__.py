"""Paradigms: what triggers mean, and the blocks, trials and epochs that follow from them."""
