"""define.xml, written from the spec that ran and the tables that it gave."""

from adam.define.columns import as_stored
from adam.define.document import write_define
from adam.define.faults import metadata_faults
from adam.define.package import files_beside, linked_documents

__all__ = ["as_stored", "files_beside", "linked_documents", "metadata_faults", "write_define"]
