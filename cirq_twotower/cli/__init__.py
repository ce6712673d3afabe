"""The `twotower` command."""
