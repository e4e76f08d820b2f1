"""Files: from bytes to a network or a mesh, and back."""

from tauleap.formats.antimony.writing import write_antimony
from tauleap.formats.child import call
from tauleap.formats.csv_cells import csv_cell
from tauleap.formats.decoding import decode
from tauleap.formats.exporting import draft_of
from tauleap.formats.meshes import read_mesh, write_mesh
from tauleap.formats.reading import load, parse

__all__ = [
    "call", "csv_cell", "decode", "draft_of", "load", "parse", "read_mesh", "write_antimony", "write_mesh",
]  # fmt: skip
