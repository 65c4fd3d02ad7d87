"""The output folder: its files, its manifest, and how it is replaced."""
