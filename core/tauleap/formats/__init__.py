"""Files: from bytes to a model or a mesh, and back."""

from tauleap.formats.antimony.transcript import transcribe
from tauleap.formats.csv_cells import csv_cell
from tauleap.formats.decoding import decode
from tauleap.formats.meshes import read_mesh, write_mesh
from tauleap.formats.path_ends import read_path_ends
from tauleap.formats.reading import FORMATS, format_of, read_content, read_file

__all__ = [
    "FORMATS", "csv_cell", "decode", "format_of", "read_content", "read_file", "read_mesh", "read_path_ends",
    "transcribe", "write_mesh",
]  # fmt: skip
