"""Circuits that multiply a chain."""
