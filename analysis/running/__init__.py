"""Running the planned analyses: from the datasets to samples, and from those to rows of results."""
