"""Getting answers out of the towers."""
