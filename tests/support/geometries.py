"""Three microphones, written in every way that a geometry file may be."""

import json

import numpy as np

EXPECTED = [[0.02, -0.03, 0], [-0.015, 0.04, 0], [0, 0.01, 0]]
CLEAN = "x,y,z\n0.02,-0.03,0\n-0.015,0.04,0\n0,0.01,0\n"

ODAS = """
/* mics = ( { mu = (9, 9, 9); } ); */
raw: { nChannels = 5; interface: { path = "a#b.raw"; } }
mapping: { map: (4, 2, 5); }
general: {
    samplerate: { mu = 16000; };
    mics = (
        { mu = ( -0.015, +0.04, +0.0 ); direction = ( 0.0, 0.0, 1.0 ); },  # second
        // { mu = ( 9, 9, 9 ); },
        { mu = [ +0.020, -0.03, +0.0 ]; },
        { mu = ( +0.000, +0.01, +0.0 ); }
    );
};
"""

SPELLINGS = {
    "clean": CLEAN,
    "no header": "0.02,-0.03,0\n-0.015,0.04,0\n0,0.01,0",
    "no header or z": "0.02 -0.03\n-0.015 0.04\n0 0.01",
    "decimal commas": "X;Y;Z\n0,02;-0,03;0\n-0,015;0,04;0\n0;0,01;0\n;;\n",
    "decimal commas and spaces": "0,02 -0,03\n-0,015 0,04\n0 0,01",
    "quoted decimal commas": 'x,y\n"0,02","-0,03"\n"-0,015","0,04"\n0,"0,01"',
    "aligned with tabs": "x\t\ty\n0.02\t\t-0.03\n-0.015\t0.04\n0\t\t0.01",
    "title": "Rig 2, 3 mics, x y plane\nDate,2024,5\n\n" + CLEAN,
    "title with brackets": "origin = [1.5, 2, 1.2, 0]\n" + CLEAN,
    "title and no header": "My array\n0.02,-0.03,0\n\n-0.015,0.04,0\n0,0.01,0",
    "title that names axes": "x y positions\n0.02,-0.03,0\n-0.015,0.04,0\n0,0.01,0",
    "comments": "# rig\nx,y\n0.02,-0.03 # left\n# 0.5,0.5\n-0.015,0.04\n0,0.01\nMeasured by tape",
    "savetxt": "# z,y,x\n0e+00 -3e-02 2e-02\n0e+00 4e-02 -1.5e-02\n0e+00 1e-02 0e+00",
    "savetxt with a count": "1.0e+00 0.02 -0.03 0\n2.0e+00 -0.015 0.04 0\n3.0e+00 0 0.01 0",
    "other order": "note,Y,name,pos_x\nok,-0.03,A,0.02\n,0.04,B,-0.015\nnew,0.01,C,0",
    "pandas index": ",x,y\n0,0.02,-0.03\n1,-0.015,0.04\n2,0,0.01",
    "count and no header": "1,0.02,-0.03,0\n2,-0.015,0.04,0\n3,0,0.01,0",
    "count last": "0.02,-0.03,0,1\n-0.015,0.04,0,2\n0,0.01,0,3",
    "numeric names": "101,0.02,-0.03,0\n205,-0.015,0.04,0\n309,0,0.01,0",
    "names and no header": "left,0.02,-0.03\nright,-0.015,0.04\ncentre,0,0.01",
    "hash names": "#,x,y\n#1,0.02,-0.03\n#2,-0.015,0.04\n#3,0,0.01",
    "names with spaces": "name x y\nMic 1 0.02 -0.03\nfar left 2 -0.015 0.04\nC 0 0.01",
    "spaced names, no header": "Mic 1 0.02 -0.03 0\nMic 2 -0.015 0.04 0\nMic 3 0 0.01 0",
    "millimetres": "x (mm),y (mm),z (mm)\n20,-30,0\n-15,40,0\n0,10,0",
    "millimetres and spaces": "mic x (mm) y [mm] z in mm\nA 20 -30 0\nB -15 40 0\nC 0 10 0",
    "mixed units": "X_cm;y/mm\n2;-30\n-1,5;40\n0;10",
    "row of units": "x y z\nmm mm mm\n20 -30 0\n-15 40 0\n0 10 0",
    "units twice": "x (mm),y (mm)\nmm,[mm]\n20,-30\n-15,40\n0,10",
    "units in cells": "x,y\n20 mm,-30mm\n-15 mm,4 cm\n0,10 mm",
    "three decimals": "x (mm);y (mm)\n20,000;-30,000\n-15,000;40,000\n0;10,000",
    "markdown": "| x | y |\n|---|--:|\n| 0.02 | −0.03 |\n| −0.015 | 0.04 |\n| 0 | 0.01 |",
    "code fence": f"```csv\n{CLEAN}```\n",
    "excel": "sep=;\n" + CLEAN.replace(",", ";"),
    "json": json.dumps({"name": "rig", "positions": EXPECTED}),
    "bare json": json.dumps([row[:2] for row in EXPECTED]),
    "json objects": json.dumps([{"y": y, "X": str(x)} for x, y, _ in EXPECTED]),
    "json in mm": '{"unit": "mm", "positions": [[20, -30], [-15, 40], [0, 10]]}',
    "acoular": '<?xml version="1.1" encoding="utf-8"?><MicArray><!-- rig -->'
    + "".join(f'<pos Name="P" x="\t{x} " y="{y}" z="{z}"/>' for x, y, z in EXPECTED)
    + "</MicArray>",
    "hark": '<hark_xml version="1.3"><positions type="microphone" coordinate="cartesian">'
    + "".join(f'<position x="{x}" y="{y}" z="0" id="{n}"/>' for n, (x, y, _) in enumerate(EXPECTED))
    + "</positions></hark_xml>",
    "odas": ODAS,
    "pulseaudio": "mic_geometry=0.03,0.02,0,-0.04,-0.015,0,-0.01,0,0",
    "pulseaudio's settings": "# mic_geometry=1,1,1\nload-module module-echo-cancel rate=48000 "
    'aec_args="beamforming=1\\ mic_geometry=0.03,0.02,0,-0.04,-0.015,0,-0.01,0,0\\ agc=0" name=a',
    "matlab": "pos = [0.02 -0.03 0;\n-0.015 0.04 0;\n0 0.01 0];",
    "matlab on one line": "[0.02, -0.03; -.015, 4e-2; 0, 0.01]",
    "matlab script": "% rig\nclear\nm = [ ...\n0.02 ...\n-0.03 % left\n-0.015 0.04\n0 0.01\n];",
    "python": "mics = np.array([(0.02, -0.03),\n(-0.015, 0.04), (0, 0.01)], dtype=np.float32)",
    "numpy printed": str(np.array(EXPECTED)),
    "numpy's repr": repr(np.array(EXPECTED)),
    "pandas numbered": "0,1,2\n0.02,-0.03,0.0\n-0.015,0.04,0.0\n0.0,0.01,0.0",
    "pandas numbered, no z": "0\t1\n0.02\t-0.03\n-0.015\t0.04\n0\t0.01",
    "pandas numbered, saved again": "0,0;1,0\n0,02;-0,03\n-0,015;0,04\n0,0;0,01",
    "pandas numbered with index": ",0,1,2\n0,0.02,-0.03,0\n1,-0.015,0.04,0\n2,0,0.01,0",
    "pandas numbered with names": "mic,0,1\nA,0.02,-0.03\nB,-0.015,0.04\nC,0,0.01",
    "pandas printed": "       x     y\n0  0.020 -0.03\n1 -0.015  0.04\n2  0.000  0.01",
    "pandas printed, numbered": "   0  1  2\n0 0.02 -0.03 0\n1 -0.015 0.04 0\n2 0 0.01 0\n\n"
    "[3 rows x 3 columns]",
    "pandas printed with names": "      x  y\nmic\nA 0.02 -0.03\nB -0.015 0.04\nC 0 0.01",
}
