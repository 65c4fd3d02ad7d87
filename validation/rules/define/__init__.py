"""Rules on a define.xml, and on the datasets against it. They read the XML itself, whatever it was written from."""
