"""Pages as files: RTF, Excel, PNG, and the one HTML page that holds them all."""

from analysis.rendering.files import write_files
from analysis.rendering.index import INDEX_NAME, write_index

__all__ = ["INDEX_NAME", "write_files", "write_index"]
