"""Loading a matrix from its singular value decomposition."""
