"""Solving P1 after a user has changed it."""
