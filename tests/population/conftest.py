import pytest

from tests.quasars import make_mock, write_text_spectrum


@pytest.fixture(scope="session")
def spectra(tmp_path_factory):
    """Eight mock spectra of J1342, as text files 0.txt to 7.txt."""
    folder = tmp_path_factory.mktemp("spectra")
    for index in range(8):
        write_text_spectrum(folder / f"{index}.txt", make_mock(index, 0.6, 6.0))
    return folder
