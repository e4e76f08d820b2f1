"""Files: from bytes to a network or a mesh, and back."""

from tauleap.formats.csv_cells import csv_cell
from tauleap.formats.decoding import decode
from tauleap.formats.meshes import read_mesh, write_mesh
from tauleap.formats.reading import FORMATS, load, parse

__all__ = ["FORMATS", "csv_cell", "decode", "load", "parse", "read_mesh", "write_mesh"]
