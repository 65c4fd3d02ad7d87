"""Pages as files: RTF, Excel, PNG, and the one HTML page that holds them all."""
