"""The compiler from a cell's SQL to DuckDB's, which adds the rules of what a derivation means.

It writes out only the nodes and functions that it knows, so a cell's own text never reaches DuckDB.
"""
