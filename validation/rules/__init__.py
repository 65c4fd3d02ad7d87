"""Conformance rules. They are the rows of rules.csv, and each way of checking one is written once."""
