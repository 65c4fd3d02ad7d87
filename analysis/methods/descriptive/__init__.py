"""Methods that count and summarise, with no model."""
