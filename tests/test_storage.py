"""A stored file is whole or absent, and damage to it is named."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import dampwing
from dampwing.damage import find_damage
from dampwing.igm.simulation_file import read_simulations
from dampwing.population.finding import find_fits
from dampwing.storage import create_hdf5, open_hdf5
from tests.quasars import make_mock

VALUES = np.arange(1.0, 2000.0)


@pytest.fixture
def path(tmp_path):
    with create_hdf5(tmp_path / "mine.h5", "poem", 1, {"seed": 1}) as file:
        file["values"] = VALUES
    return tmp_path / "mine.h5"


def read(path):
    with open_hdf5(path, "poem", 1) as file:
        return file["values"][()]


def overwrite(path, whole, at, patch):
    """Whether this changed anything."""
    path.write_bytes(spoilt := (whole[:at] + patch + whole[at + len(patch) :])[: len(whole)])
    return spoilt != whole


def test_zeros_anywhere_in_a_fit_are_named_as_damage(tmp_path):
    make_mock().fit(draws=10).save(path := tmp_path / "q.h5")
    whole = path.read_bytes()
    for at in (*range(0, len(whole), 4000), len(whole) - 4096):
        if overwrite(path, whole, at, bytes(4096)):
            with pytest.raises(dampwing.DampwingError, match=r"q\.h5: damaged"):
                dampwing.Fit.load(path)
            assert [found.name for found in find_fits(tmp_path)] == ["q.h5"]


def test_zeros_in_a_fit_with_no_checksum_neither_hang_nor_crash(tmp_path):
    """In a process of its own, since nothing interrupts HDF5."""
    script = """
import contextlib, pathlib, sys, dampwing
whole, path = pathlib.Path(sys.argv[1]).read_bytes(), pathlib.Path(sys.argv[2])
for at in range(0, len(whole) - 4096, 1500):
    path.write_bytes(whole[:at] + bytes(4096) + whole[at + 4096 :])
    with contextlib.suppress(dampwing.DampwingError):
        dampwing.Fit.load(path)
"""
    files = (Path(__file__).parent / "stored" / "fit_3.h5", tmp_path / "q.h5")
    assert subprocess.run([sys.executable, "-c", script, *files], timeout=300).returncode == 0


def test_one_changed_bit_never_passes_for_other_values(path):
    whole = path.read_bytes()
    for at in (*range(100), *range(100, len(whole), 97), len(whole) - 1):
        overwrite(path, whole, at, bytes([whole[at] ^ 1]))
        try:
            np.testing.assert_array_equal(read(path), VALUES)
        except dampwing.DampwingError as error:
            assert "damaged" in str(error)


def test_a_file_that_is_edited_on_purpose_still_opens(path):
    with h5py.File(path, "r+") as file:
        file["values"][0] = 7.0
    assert read(path)[0] == 7


def test_a_file_open_for_writing_elsewhere_is_not_called_damaged(path):
    hold = "import sys, h5py; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(dampwing.DampwingError, match="open for writing in another program"):
            read(path)
        other.communicate(b"\n")
    np.testing.assert_array_equal(read(path), VALUES)


@pytest.mark.parametrize("dtype", ["<u2", ">u2"])
def test_transmission_may_be_written_as_uint16(dtype, tmp_path):
    stored = np.array([[[0, 1], [32768, 65535]]], dtype)
    runs = {"z": 7, "abs_mag": -26, "x_hi": 0.5, "skewer": 0, "log_tq": [4, 5]}
    path = tmp_path / "mine.h5"
    dampwing.write_simulations(path, **runs, velocity_edges=[0, 1, 2], transmission=stored)
    np.testing.assert_allclose(read_simulations(path).transmission(), stored / 65535, rtol=1e-6)
    overwrite(path, path.read_bytes(), path.read_bytes().rindex(b"\0\x80\xff\xff"), b"\1")
    assert find_damage(path)


@pytest.mark.parametrize("key", ["z", "x_hi", "lo68", "outputs", "fingerprint", "fit.h5"])
def test_a_record_with_no_checksum_must_still_have_its_keys(key, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored" / "catalog_1", tmp_path / "fits")
    record = folder / "quasars" / "mock_1_aa84e270" / "record.json"
    record.write_text(record.read_text().replace(f'"{key}"', '"other"', 1))
    row = dampwing.CatalogFits.load(folder).summary()["quasars"][0]
    assert "record.json is damaged" in row["message"]
