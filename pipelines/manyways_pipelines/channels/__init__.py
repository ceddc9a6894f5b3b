"""Find, mark and replace bad channels."""
