import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from halfbeam_service.arrays import load_array
from halfbeam_service.arrays.formats import MAX_FILE_BYTES, parse_geometry
from halfbeam_service.errors import InputError
from tests.support.geometries import CLEAN, EXPECTED, ODAS, SPELLINGS

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)

REFUSALS = {
    "": "empty",
    "x,y,z": "no rows of numbers",
    "Dear reader": "no rows of coordinates",
    "x,y\n0.1,nan\n0,0": "y on line 2 is 'nan'",
    "x,y\n0.1,1e999\n0,0": "y on line 2 is '1e999'",
    "x,y,z\n0.1,0.1\n0,0,0": "z on line 2 is empty",
    "x,y\n0.1,0.2\nn/a\n0,0": "x on line 3 is 'n/a'",
    "x,y,z\n#DIV/0!,0.1,0\n0,0,0\n0,1,0": "x on line 2 is '#DIV/0!'",
    "0.1,0.1,0\n0.2,o.3,0\n0.3,0,0": "y on line 2 is 'o.3'",
    "0.1,o.1\n0.2,0.3\n0.3,0": "line 1 .* neither numbers nor a header",
    "0.1 0.1 0\n0.2 0.3\n0.3 0 0": "line 2 has 2 numbers",
    "x,y,z\n0,02,0,03,0\n0,01,0,04,0": "decimal commas",
    "0,02,0,03,0,00\n0,01,0,04,0,00": "decimal commas",
    "1,0.1,0\n2,0.2,0\n3,0.3,0": "column 1 .* coordinate or the microphones' numbers",
    "2,0.1,0\n3,0.2,0\n5,0.3,0": "column 1 .* coordinate or the microphones' numbers",
    "0.1,0.2,0,1.0\n0.2,0.3,0,0.9": "4 columns of numbers",
    "0.1,,0.2\n0.3,,0.1": "others between them",
    "r,theta,phi\n0.1,0,0\n0.1,1.5,0": "nor a header that names x and y",
    "x (px),y (px)\n0.1,0\n0.2,0": "nor a header that names x and y",
    "x,y,height\n0,0,0.1\n0,0.1,0.2": "no column z, and 'height'",
    "x,y,x\n0,0,0.1\n0,0.1,0.2": "two columns x",
    "x (mm),y (cm),z\n1,2,3\n4,5,6": "z on line 2 has no unit",
    "x (mm);y (mm)\n977;0\n1,023;0": "x on line 3 is 1,023.*thousands",
    "x (mm);y (mm)\n977;0\n1.023;0": "x on line 3 is 1.023.*thousands",
    "channel,x,y\n2,0.1,0\n1,0.2,0": "sort the rows",
    "name,x,y\nA,0.1,0\nB,0.2,0\nTotal,0.3,0": "line 4 is a total",
    "0.1,0.2\n" * 1025: "1025 microphones",
    "0.1,0.2\n" * 6000: "limit of 5000 lines",
    " " * (MAX_FILE_BYTES + 1): "limit of 1 MiB",
    "PK\x03\x04": "save the table as CSV",
    "RIFF\x24\x08\x01\x00WAVE": "not text",
    '{"positions": [[0, 0, 0],]}': "not valid JSON at line 1",
    '{"unit": "cm", "positions":\n[[0, 0], [0, 1]],}': "not valid JSON",
    '{"mics": []}': '"positions"',
    "[]": "no microphones",
    "[[0, 1, 2, 3], [0, 0, 0, 0], [0, 0, 0, 0]]": "position 1 has 4 values",
    "[[0, 0, 0], [0, 1]]": "z of position 2 is empty",
    "[[0, 0, 0], [0, true, NaN]]": "y of position 2",
    '{"unit": "px", "positions": [[0, 0]]}': "unit 'px'",
    "[" * 100_000: "too deep",
    "<MicArray><pos x='1'": "not valid XML",
    "<svg/>": "no <pos>",
    '<!DOCTYPE a [<!ENTITY b "0">]><a><pos x="&b;" y="0"/></a>': "entities",
    "front: 0.03 0 0;\n\n0 0.03 0\n-0.03 0 0": "line 1 ",
    "(0.03, 0)\n\n0,0.03\n-0.03,0": "line 1 .* may be a title or a microphone",
    "p = [30 0 0; 0 30 0] * 1e-3;": "line 1 has .* beside the matrix",
    "p = [3 0 0;\n0 3 0];\np = p - mean(p);": "line 3 has .* beside the matrix",
    "p = [0.1 0 0; 0 0.1 0];\nq = [0.2 0 0];": "line 2 has .* beside the matrix",
    "p = [0.1 0 0; 0 0.1]": "row 2 of its matrix has 2 values",
    "p = [0.1 0 0; 0 0.1 r]": "row 2, column 3 of its matrix is 'r'",
    "p = [0.1 0 0; 0 0.1 0": "no closing bracket",
    "p = [0.1 0 0; 0 0.1 0]'": "either way round",
    "p = [0.1 0 0 0.2]": "1 rows of 4 values",
    "p = [1 0.1 0 0; 2 0 0.1 0]": "2 rows of 4 values",
    "mic_geometry=0,0,0,0.1,0": "5 values",
    "mic_geometry=0,0,0,0.1,0,0 0.2": "z of microphone 2",
    "mic_geometry=0,0,0\nmic_geometry=1,0,0": "twice",
    ODAS.replace("4, 2, 5", "4, 2"): "map .* does not fit its 3 microphones",
    ODAS.replace("4, 2, 5", "0, 1, 2"): "from 1",
    ODAS.replace("map:", "nap:"): "map .* does not fit",
    ODAS.replace("= 5", "= 4"): "nChannels is 4",
    ODAS.replace("mu = [", "nu = ["): "microphone 2 needs one mu",
    ODAS.replace("]; },", "];"): "damaged after microphone 1",
    '<a><positions type="tsp"><position x="1" y="0"/></positions></a>': "0 lists",
    '<a><positions coordinate="polar"/></a>': "not cartesian",
    '<a><positions><position id="1"/><position id="0"/></positions></a>': "order of their ids",
    '{"positions": [[0, 0]], "Positions": [[0, 1]]}': "two fields",
}


def read(text, encoding="utf-8"):
    return parse_geometry(text.encode(encoding), "mics")


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_positions(text):
    assert_allclose(read(text).positions, EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("spelling", ["no header", "json", "acoular"])
def test_every_encoding_gives_the_same_positions(spelling, encoding):
    assert_allclose(read(SPELLINGS[spelling], encoding).positions, EXPECTED)


def test_a_code_page_spoils_nothing():
    assert_allclose(read("Größe\n" + CLEAN, "cp1252").positions, EXPECTED)


@pytest.mark.parametrize(
    "rows", ["1,022.5;977.5", "1.022,5;977,5", "1\u00a0022,5;977,5", "1'022.5;977.5"]
)
def test_reads_grouped_thousands(rows):
    assert_allclose(read(f"x (mm);y (mm)\n{rows}").positions, [[1.0225, 0.9775, 0]])


def test_the_rest_of_the_file_settles_what_a_mark_means():
    assert_allclose(read("x (mm);y (mm)\n1.023;977,5").positions, [[1.023, 0.9775, 0]])
    assert_allclose(read("x (mm);y (mm)\n1,023;977,5").positions, [[0.001023, 0.9775, 0]])
    assert_allclose(read("x;y\n1,023;2,500").positions, [[1.023, 2.5, 0]])


def test_the_header_settles_a_separator_that_the_numbers_leave_open():
    text = "x [cm] name y [cm] z [cm]\n250,00 M1 249,99 250,00"
    assert_allclose(read(text).positions, [[2.5, 2.4999, 2.5]])


def test_an_upright_array_may_leave_out_x():
    assert_allclose(read("y,z\n0.1,0.2").positions, [[0, 0.1, 0.2]])


@pytest.mark.parametrize("text", REFUSALS, ids=lambda text: text[:30].strip())
def test_refuses_and_names_the_cause(text):
    with pytest.raises(InputError, match=REFUSALS[text]):
        read(text)


def test_remarks_on_what_users_get_wrong():
    assert read(CLEAN).remark is None
    assert "elevation 90" in read(SPELLINGS["acoular"]).remark
    assert "order of the file" in read("mic,x,y\n2,0.1,0\n1,0.2,0").remark
    assert "centimetres" in read("x,y\n0,-1.5\n0,1.5").remark


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (SPELLINGS["title"], "lines 1-2 have numbers"),
        (SPELLINGS["comments"], "line 4 has numbers"),
        ("0.5,0.5,0\n" + CLEAN, "line 1 has numbers"),
        (CLEAN + "// 0.5,0.5,0", "line 5 has numbers"),
        ("p = [0.1 0; 0 0.1\n% 0.2 0\n];", "line 2 has numbers"),
        (SPELLINGS["pandas numbered"], "line 1 is taken as the numbers of the columns"),
        ('{"scale": 0.1, "positions": [[0, 0], [0, 0.1]]}', "'scale' are not used"),
        ('<a><pos x="0" y="0"/><Pos x="0" y="1"/></a>', "<Pos> element are not used"),
    ],
)
def test_numbers_that_are_not_used_are_reported(text, note):
    assert note in read(text).remark


def test_0_1_2_among_a_rooms_coordinates_is_a_microphone():
    layout = read("0,1,2\n0,1.1,2\n0,1.2,2")
    assert_allclose(layout.positions, [[0, 1, 2], [0, 1.1, 2], [0, 1.2, 2]])
    assert "line 1 is taken as a microphone" in layout.remark


def test_a_matrix_may_have_a_column_for_each_microphone():
    layout = read("p = [0.1 0.2 0.3 0.4; 0 0 0 0.5]")
    assert_allclose(layout.positions.T, [[0.1, 0.2, 0.3, 0.4], [0, 0, 0, 0.5], [0] * 4])
    assert "each column is taken as a microphone" in layout.remark


def test_odas_maps_its_microphones_to_channels(tmp_path):
    (tmp_path / "odas.cfg").write_text(ODAS)
    spec = load_array(tmp_path / "odas.cfg")
    array = spec.fit(spec.channels_needed)
    assert array.channels == (2, 4, 5)
    assert_allclose(array.positions, EXPECTED)


def test_pulseaudios_usual_pair_lies_across_the_front_with_the_first_on_the_left():
    pair = load_array("mic_geometry=-0.03,0,0,0.03,0,0")
    assert_allclose(pair.positions, [[0, 0.03, 0], [0, -0.03, 0]])


def test_mic_geometry_needs_no_file():
    assert_allclose(load_array(SPELLINGS["pulseaudio"]).positions, EXPECTED)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4"])
@pytest.mark.parametrize("turn", [np.ascontiguousarray, np.asfortranarray, np.transpose])
def test_reads_npy(dtype, turn):
    points = [*EXPECTED, [0.1, 0.2, 0.3]]
    assert_allclose(parse_geometry(npy(turn(np.array(points, dtype))), "mics").positions, points)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (npy(np.array(EXPECTED, object)), "not plain numbers"),
        (npy(np.zeros(6)), r"shape \(6,\)"),
        (npy(np.zeros((5, 5))), "5 rows of 5"),
        (npy(np.full((4, 3), np.nan)), "row 1, column 1 .* 'nan'"),
        (npy(np.zeros((4, 3)))[:-1], "cut short"),
        (npy(np.zeros((4, 3))).replace(b"(4, 3), }" + b" " * 9, b"(4000000000, 3), }"), "limit"),
        (npy(np.zeros((4, 3)))[:40], "header is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refuses_an_npy_that_is_no_geometry(data, cause):
    with pytest.raises(InputError, match=cause):
        parse_geometry(data, "mics")


def test_content_decides_the_format_and_messages_name_the_file(tmp_path):
    path = tmp_path / "mics.csv"
    path.write_text(SPELLINGS["json"])
    assert_allclose(load_array(str(path)).layout.positions, EXPECTED)
    path.write_text("x,y\n0,0\n42,0")
    with pytest.raises(InputError, match=r"mics\.csv is 42 m wide.*millimetres"):
        load_array(str(path))
    path.write_text("x,y\n0,0\n?,0")
    with pytest.raises(InputError, match=r"mics\.csv: x on line 3"):
        load_array(str(path))


@st.composite
def saved_tables(draw):
    """Positions in a room, and a table of them saved with a random set of habits."""
    tenths_of_mm = st.tuples(*[st.integers(-2000, 2000)] * 3)
    positions = np.array(draw(st.lists(tenths_of_mm, min_size=2, max_size=9))) / 10_000
    positions += draw(st.sampled_from([0, 2.5]))
    separator = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   "]))
    mark = "." if "," in separator else draw(st.sampled_from(".,"))
    has_header = draw(st.booleans())
    units = [("", 1, 4), (" (m)", 1, 4), (" [cm]", 100, 2), ("_mm", 1000, 1)]
    unit, scale, decimals = draw(st.sampled_from(units if has_header else units[:1]))
    columns = [
        [axis + unit, *(f"{value * scale:.{decimals}f}".replace(".", mark) for value in values)]
        for axis, values in zip("xyz", positions.T, strict=True)
    ]
    if name := draw(st.sampled_from(["", "{}", "M{}", "é{}"])):
        columns.insert(0, ["name", *(name.format(row + 1) for row in range(len(positions)))])
    if has_header:
        columns = draw(st.permutations(columns))
    lines = [separator.join(cells) for cells in zip(*columns, strict=True)][not has_header :]
    lines.insert(draw(st.integers(0, len(lines))), "")
    lines.insert(0, draw(st.sampled_from(["", "Microphones", "Lab rig, measured on 3 May"])))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    text = draw(st.sampled_from([text, text.upper()]))
    return positions, text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


@seeded
@given(saved_tables())
def test_any_mix_of_habits_gives_the_same_positions(table):
    positions, data = table
    assert_allclose(parse_geometry(data, "mics").positions, positions, atol=1e-9)


@st.composite
def spoiled_files(draw):
    text = draw(st.sampled_from(list(SPELLINGS.values())))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        insert = draw(st.text('019.,;-e "#\t\n[]<xym', max_size=4))
        text = text[:start] + insert + text[start + draw(st.integers(0, 8)) :]
    return text.encode()


@seeded
@given(spoiled_files() | st.binary())
def test_anything_else_gives_finite_positions_or_a_one_line_refusal(data):
    try:
        positions = parse_geometry(data, "mics").positions
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert positions.shape[1:] == (3,)
        assert len(positions)
        assert np.isfinite(positions).all()
