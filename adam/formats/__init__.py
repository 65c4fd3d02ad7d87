"""File formats, read to and written from Arrow tables. Import the module that you need."""
