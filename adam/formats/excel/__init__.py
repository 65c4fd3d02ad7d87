"""Reading workbooks, for datasets and for specs."""
