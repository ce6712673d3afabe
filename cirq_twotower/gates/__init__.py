"""The operators that towers are made of."""
