"""Methods for times to an event: curves, their tests, and hazard models."""
