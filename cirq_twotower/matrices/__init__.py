"""Checking, padding and describing matrices, with no Cirq."""
