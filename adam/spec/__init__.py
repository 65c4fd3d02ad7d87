"""The spec: sheets in, checked pydantic models out."""
