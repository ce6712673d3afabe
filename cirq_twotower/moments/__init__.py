"""Schedules, the gates that have one, and the transformer that opens them."""
