"""Fits made by other libraries. Each module here has `solve(Request) -> Solution`."""
