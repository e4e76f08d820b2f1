import numpy as np
import pytest

from tauleap import ModelError
from tauleap.formats import read_mesh, write_mesh


def test_a_mesh_survives_to_the_last_digit():
    mesh = np.append(0, np.geomspace(1e-9, 1e3, 50))
    np.testing.assert_array_equal(read_mesh(write_mesh(mesh)), mesh)


@pytest.mark.parametrize(
    "content",
    [
        "0\n0.25\n2",
        "time\r\n0\r\n\r\n0.25 \r\n2\r\n".encode("utf-16"),
        'My mesh, café\n# note\n"Time (s)"\n"0"\n"2.5E-01"\n"2"\n'.encode("cp1252"),
        "Mesh for run 3\ntime\n0\n0.25\n2",
        "time,\n0,\n0.25,\n2,\n,\n".encode("utf-8-sig"),
        ",time\n0,0\n1,0.25\n2,2",
        "time step,time\n0.25,0\n1.75,0.25\n,2",
        "time,step\n0,0.25\n0.25,1.75\n2",
        "sep=;\ntime;step\n0;0,25\n0,25;1,75\n2;",
        'time\n0\n"0,25"\n2',
        "step\ttime\n0.25\t0\n1.75\t0.25\n\t2",
        "time,step\n(s),(s)\n０,0.25\n0.25,1.75\n2,",
        "```csv\ntime\n0\n0.25\n2\n```",
        "0, 0.25, 2",
        "0 0.25 2\n",
    ],
)
def test_the_way_it_was_saved_changes_nothing(content):
    assert read_mesh(content).tolist() == [0, 0.25, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n0\n0,25\n2", "Line 3: .*Write 0.25"),
        ("0,0\n0,25\n2,0", "Line 1: .*decimal comma"),
        ('time\n0\n"1,000"', "Line 3: .*thousands"),
        ("0.5,1\n0.7,2", "several columns"),
        ("time\n0\nsoon\n2", "Line 3: “soon” is not a time"),
        ("time\n0\n1e999", "not a time"),
        ("time\n1\n2", "Line 2: a mesh starts at 0"),
        ("time\n0\n2\n2", "Line 4: .*does not come after"),
        ("time,step\nNaN,1\n1,1\n2,1", "Line 2: “NaN” is not a time"),
        ("time\n0\n#DIV/0!\n2", "Line 3: “#DIV/0!” is not a time"),
        ("time\n0", "at least two"),
        ("", "at least two"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_line(content, message):
    with pytest.raises(ModelError, match=message):
        read_mesh(content)
