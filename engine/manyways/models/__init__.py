"""Formulas, model matrices and the solvers that fit them."""
