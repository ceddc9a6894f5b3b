"""The compiled numerics. Importing these modules loads numba, so `plan` never does."""
