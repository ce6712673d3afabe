"""Ways to rotate a qubit by an angle that other qubits select from a table."""
