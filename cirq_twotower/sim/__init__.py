"""Engines that run the gates, and their results."""
