"""Quantum random access memory, as an oracle and as gates."""
