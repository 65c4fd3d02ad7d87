"""Derivation: a spec becomes a program, the program a plan, and the plan is run."""
