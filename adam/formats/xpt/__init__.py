"""SAS transport files: versions 5 and 8 are read, and version 5 is written."""

from adam.formats.xpt.read import XptFile
from adam.formats.xpt.write import build_time, write_xpt_table

__all__ = ["XptFile", "build_time", "write_xpt_table"]
