"""CDISC Dataset-JSON 1.1, as one object (.json) or as a line for each record (.ndjson)."""

from adam.formats.dataset_json.read import DatasetJsonFile, is_dataset_json
from adam.formats.dataset_json.write import write_dataset_json

__all__ = ["DatasetJsonFile", "is_dataset_json", "write_dataset_json"]
