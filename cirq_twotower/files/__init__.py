"""Reading matrices, one module a format."""
