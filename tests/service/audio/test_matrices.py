import sys
import tracemalloc

import h5py
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal
from scipy.io import savemat

from halfbeam_service.audio.reader import open_recording
from halfbeam_service.errors import InputError

AUDIO = np.random.default_rng(0).integers(-100, 100, (3000, 4)) / 128
POSITIONS = np.eye(4, 3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "take.mat"


def read(path, *options):
    with open_recording(path, *options) as recording:
        recording.read(7)
        recording.rewind()
        blocks = [recording.read(700) for _ in range(0, recording.frames, 700)]
        assert recording.read(700).shape == (0, recording.channels)
        assert all(block.dtype == np.float32 for block in blocks)
        return np.concatenate(blocks), recording.sample_rate


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["#refs#/a"] = AUDIO
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_acoular(path, variables):
    with h5py.File(path, "w") as file:
        file["time_data"] = variables["x"]
        file["time_data"].attrs["TITLE"] = h5py.Empty("S1")
        if "Fs" in variables:
            file["time_data"].attrs["sample_freq"] = variables["Fs"]


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez(file, notes={"room": 2}, **variables)


def save_npy(path, variables):
    with path.open("wb") as file:
        np.save(file, variables["x"])


SAVERS = {
    "v4": lambda path, variables: savemat(path, variables, format="4"),
    "v5": savemat,
    "v7": lambda path, variables: savemat(path, variables, do_compression=True),
    "struct": lambda path, variables: savemat(path, {"take": variables, "note": "text"}),
    "v7.3": save_v73,
    "acoular": save_acoular,
    "npz": save_npz,
    "npy": save_npy,
}


@pytest.mark.parametrize("kind", SAVERS)
@pytest.mark.parametrize("matrix", [AUDIO, AUDIO.T, AUDIO.T.copy()], ids=["rows", "view", "cols"])
def test_reads_either_axis_first(path, kind, matrix, caplog):
    SAVERS[kind](path, {"mics": 4, "positions": POSITIONS, "x": matrix, "Fs": 51_200.0})
    audio, rate = read(path, 51_200 if kind == "npy" else None)
    assert_array_equal(audio, AUDIO)
    assert rate == 51_200
    assert not caplog.messages


@pytest.mark.parametrize("kind", SAVERS)
def test_the_rate_is_never_guessed(path, kind):
    SAVERS[kind](path, {"x": AUDIO.T})
    with pytest.raises(InputError, match=r"sample rate.*--input-rate"):
        open_recording(path)
    assert read(path, 48_000)[1] == 48_000


@pytest.mark.parametrize("kind", SAVERS)
def test_a_cut_off_file_is_named(path, kind):
    SAVERS[kind](path, {"x": AUDIO})
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"take\.mat is damaged"):
        read(path, 16_000)


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_32", "DOUBLE"])
@pytest.mark.parametrize("version", ["MAT4", "MAT5"])
def test_reads_what_libsndfile_writes(path, version, subtype):
    soundfile.write(path, AUDIO, 22_050, subtype, format=version)
    audio, rate = read(path)
    assert_array_equal(audio, AUDIO)
    assert rate == 22_050


@pytest.mark.parametrize(
    "matrix",
    [
        (AUDIO * 128 + 128).astype("u1"),
        (AUDIO * 2**15).astype(">i2"),
        (AUDIO * 2**23).astype("i4"),
        (AUDIO * 2**31).astype("i4"),
        (AUDIO * 2**15).astype("i8"),
        AUDIO * 2**15,
        AUDIO.T[None].astype("f2"),
    ],
    ids=lambda matrix: matrix.dtype.name,
)
def test_every_type_comes_to_full_scale(path, matrix):
    save_npy(path, {"x": matrix})
    assert_array_equal(read(path, 16_000)[0], AUDIO)


def test_several_arrays_are_listed_and_each_has_its_own_rate(path, caplog):
    savemat(path, {"raw": {"x": AUDIO, "fs": 48_000}, "small": AUDIO[::3], "fs": 16_000})
    with pytest.raises(InputError, match=r"'raw/x' \(3000 x 4.*'small' \(1000 x 4.*--variable"):
        open_recording(path)
    assert read(path, None, "raw.x")[1] == 48_000
    audio, rate = read(path, None, "small")
    assert_array_equal(audio, AUDIO[::3])
    assert rate == 16_000
    assert read(path, 8000, "small")[1] == 8000
    assert "'fs' = 16000, but is read at --input-rate 8000" in caplog.text


@pytest.mark.parametrize(
    ("variables", "options", "cause"),
    [
        ({"x": AUDIO, "fs": 48}, (), "'fs' = 48, but"),
        ({"x": AUDIO, "fs": np.nan}, (), "does not state"),
        ({"x": AUDIO, "fs": 8000, "sampleRate": 16_000}, (), "several sample rates"),
        ({"x": AUDIO}, (48,), "--input-rate must be"),
        ({"x": AUDIO}, (8000, "y"), "no variable 'y'; it has 'x'"),
        ({"x": AUDIO, "fs": 8000}, (None, "fs"), "'fs'.* is not a matrix"),
        ({"x": AUDIO * 1j, "p": POSITIONS}, (8000,), "holds no audio.*complex128.*4 x 3"),
    ],
)
def test_refuses(path, variables, options, cause):
    savemat(path, variables)
    with pytest.raises(InputError, match=cause):
        open_recording(path, *options)


def test_without_h5py_the_extra_is_named(path, monkeypatch):
    save_acoular(path, {"x": AUDIO})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"halfbeam\[hdf5\]"):
        open_recording(path)


@pytest.mark.parametrize("kind", ["acoular", "npy"])
def test_holds_one_piece_at_a_time(path, kind):
    SAVERS[kind](path, {"x": np.zeros((64, 150_000), np.float32)})
    tracemalloc.start()
    with open_recording(path, 16_000) as recording:
        frames = sum(len(recording.read(1000)) for _ in range(151))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frames == 150_000
    assert peak < path.stat().st_size / 5
