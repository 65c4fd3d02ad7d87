"""Checks on ADaM datasets, and what is written about them."""
