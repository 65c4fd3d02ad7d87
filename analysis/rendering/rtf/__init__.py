"""RTF that is wrapped and paginated here, in a font of fixed width, so that word processors agree on its pages."""
