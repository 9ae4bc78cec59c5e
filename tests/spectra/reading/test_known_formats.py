"""Each row of known formats gives the clean spectrum, from a file, an archive or a table."""

import io
import zipfile

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from dampwing.errors import DampwingError
from dampwing.spectra.spectrum import read_spectrum
from tests.spectra.reading.writing import table


def euclid(d, name, sign=1, pixels=slice(None)):
    """As the archive writes it. Bit 1 is harmless, and QUALITY is a fraction, not a mask."""
    mask = np.where(d.bad, np.where(d.w > d.w[400], 66, 1), 2 * (d.f > 1))
    columns = {"WAVELENGTH": d.w, "SIGNAL": sign * d.f, "MASK": mask, "QUALITY": 0.9 * (d.f < 1)}
    columns |= {"VAR": d.clean_s**2, "NDITH": 0 * mask + 4}
    cards = {"FSCALE": 1e-16, "LSF_SIG": 0.5, "SOURC_ID": name}
    return table(str(name), cards, **{key: values[pixels] for key, values in columns.items()})


def zipped(d, **members):
    path = d.folder / "reply.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            if isinstance(contents, list):
                contents = d.write(*contents).read_bytes()
            archive.writestr(name, contents)
    return path


def test_euclids_archive_has_a_table_for_each_object(d):
    hdus = [euclid(d, -511, sign=-1), euclid(d, 2709)]
    spectrum = d.fits(*hdus, target=2709)
    d.assert_same(spectrum)
    (segment,) = spectrum.segments
    assert 1e16 * segment.flux[500] == pytest.approx(d.f[500])
    assert 1e16 * segment.sigma[500] == pytest.approx(d.s[500])
    with pytest.raises(DampwingError, match=r"holds 2 objects \(-511, 2709\)"):
        d.fits(*hdus)


@pytest.mark.parametrize("form", ["memory", "ascii.ecsv", "ascii.csv", "votable"])
def test_euclids_table_is_known_in_any_container(form, d):
    data = Table.read(euclid(d, 7))
    if form != "memory":
        data.write(d.folder / "table", format=form)
    spectrum = read_spectrum(data if form == "memory" else d.folder / "table")
    np.testing.assert_array_equal(spectrum.mask, d.bad)
    (segment,) = spectrum.segments
    assert segment.atmosphere == "space"
    assert segment.resolution is not None
    assert segment.wavelength_error * np.diff(d.w)[250] == pytest.approx(5, rel=0.1)


def test_a_zip_archive_is_read_without_its_packaging(d):
    members = {"RGS.fits": [euclid(d, 1, sign=-1), euclid(d, 2)], "BGS.fits": b""}
    path = zipped(d, **members, **{"README.txt": "Credit us", "__MACOSX/._RGS.fits": b"\0\5"})
    d.assert_same(read_spectrum(path, target=2))
    d.assert_same(read_spectrum(io.BytesIO(path.read_bytes()), target=2))
    with pytest.raises(DampwingError, match=r"reply.zip: RGS.fits: holds 2 objects"):
        read_spectrum(path)


def test_an_archives_files_are_joined_only_if_they_are_one_object(d):
    blue, red = slice(500), slice(500, None)
    path = zipped(d, blue=[euclid(d, 1, pixels=blue)], red=[euclid(d, 1, pixels=red)])
    assert [segment.source for segment in read_spectrum(path).segments] == ["blue", "red"]
    path = zipped(d, blue=[euclid(d, 1, pixels=blue)], red=[euclid(d, 2, pixels=red)])
    with pytest.raises(DampwingError, match=r"holds 2 objects \(1, 2\)"):
        read_spectrum(path)
    assert [segment.source for segment in read_spectrum(path, target=2).segments] == ["red"]
    path = zipped(d, **{"a.txt": d.lines(d.w, -d.f, d.s), "b.txt": d.lines()})
    with pytest.raises(DampwingError, match=r"holds 2 objects \(a.txt, b.txt\)"):
        read_spectrum(path)
    d.assert_same(read_spectrum(path, target="b"))


def test_archives_that_cannot_be_read(d, monkeypatch):
    with pytest.raises(DampwingError, match="0 files of data"):
        read_spectrum(zipped(d, empty=b""))
    with pytest.raises(DampwingError, match="workbook"):
        read_spectrum(zipped(d, **{"[Content_Types].xml": "<Types/>"}))
    path = zipped(d, q=d.lines())
    whole = path.read_bytes()
    with pytest.raises(DampwingError, match="cut off"):
        read_spectrum(io.BytesIO(whole[:-30]))
    with pytest.raises(DampwingError, match="cannot be unpacked"):
        read_spectrum(io.BytesIO(whole[:500] + bytes(100) + whole[600:]))
    monkeypatch.setattr("dampwing.spectra.reading.files.MAX_BYTES", len(whole) + 1)
    with pytest.raises(DampwingError, match="more than the limit"):
        read_spectrum(path)


def test_a_real_reply_of_euclids_archive(data_dir):
    path = data_dir / "formats" / "get_spectrum_output.zip"
    spectrum = read_spectrum(path, target=1499442653027920313)
    assert spectrum.warnings == ()
    assert (~spectrum.mask).sum() == 198 + 270  # the pixels whose MASK is 0 or 2
    fwhm = 15_000 / spectrum.segments[0].resolving_power(15_000)
    assert fwhm == pytest.approx(2.3548 * 14.526, rel=1e-3)


@pytest.mark.parametrize("unit", ["count s-1", "electron/s", None])
def test_grizlis_counts_are_divided_by_their_response(unit, d):
    flat = np.where(d.bad, 0, 1e18 * (1.2 + np.sin(d.w / 500)))
    hdu = table(wave=d.w, flux=1e-18 * d.f * flat, err=1e-18 * d.clean_s * flat, flat=flat)
    hdu.columns["flux"].unit = hdu.columns["err"].unit = unit
    d.assert_same(d.fits(hdu))


@pytest.mark.parametrize(("unit", "level"), [("erg/s/cm2/AA", 1e18), (None, 1)])
def test_a_calibrated_flux_is_not_divided_by_a_flat(unit, level, d):
    hdu = table(wave=d.w, flux=d.f, err=d.s, flat=level * (1.2 + np.sin(d.w / 500)))
    hdu.columns["flux"].unit = unit
    d.assert_same(d.fits(hdu))


@pytest.mark.parametrize("layout", ["table", "images", "images with an axis in the header"])
def test_pfs_is_in_nm_and_njy_and_names_its_mask_bits(layout, d):
    bits = {"MP_BAD": 0, "HIERARCH MP_DETECTED": 5, "HIERARCH MP_NO_DATA": 8}
    flux, sigma = 1e9 * d.jy * d.f, 1e9 * d.jy * d.clean_s
    mask = np.where(d.bad, 256, 32 * (d.f > 1))
    hdus = [
        fits.ImageHDU(flux, name="FLUX"),
        fits.ImageHDU(mask, fits.Header(bits), name="MASK"),
        fits.ImageHDU(np.array([sigma**2, 0 * sigma, 0 * sigma]), name="COVAR"),
        fits.ImageHDU(np.zeros((1, 1)), name="COVAR2"),
    ]
    if "axis" in layout:
        hdus[0] = d.log_image(flux, "FLUX", CRVAL1=np.log10(d.w[10] / 10), CUNIT1="nm")
    else:
        hdus.append(fits.ImageHDU(d.w / 10, name="WAVELENGTH"))
    if layout == "table":
        columns = {"wavelength": d.w / 10, "flux": flux, "error": sigma, "mask": mask}
        hdus.append(table("FLUX_TABLE", bits, **columns))
    d.assert_same(d.fits(*hdus))


@pytest.mark.parametrize(("cards", "harmless"), [({}, 1024), ({"SDQFLAGS": 31743 - 16}, 16)])
def test_stis_masks_its_serious_flags(cards, harmless, d):
    columns = {"WAVELENGTH": d.w, "GROSS": d.w, "NET": d.w, "FLUX": d.f, "ERROR": d.clean_s}
    columns |= {"NET_ERROR": d.w, "DQ": np.where(d.bad, 256, harmless * (d.f > 1))}
    row = {name: [values] for name, values in columns.items()}
    d.assert_same(d.fits(table("SCI", cards, SPORDER=[1], **row)))


def test_jades_names_its_disperser_by_the_wheel(d):
    arrays = {"DATA": d.f, "ERR": d.s, "DIRTY_DATA": -d.f, "DIRTY_QUALITY": 1 * (d.f > 1)}
    hdus = [
        fits.ImageHDU(a, name=name) for name, a in (arrays | {"WAVELENGTH": d.w / 1e10}).items()
    ]
    spectrum = d.fits(*hdus, cards={"TELESCOP": "JWST", "GWA_POS": "PRISM"})
    assert spectrum.warnings == ()
    np.testing.assert_array_equal(spectrum.mask, d.bad)
    assert spectrum.segments[0].resolving_power(12_000) == pytest.approx(39, rel=0.01)


def test_a_real_jades_file(data_dir):
    spectrum = read_spectrum(data_dir / "formats" / "GS_z13_3215_prism_clear_v3.1_1D.fits")
    assert (spectrum.warnings, spectrum.segments[0].line_spread.origin) == ((), "PRISM")


@pytest.mark.parametrize(
    "datatype",
    [
        "- {name: wave, unit: nm}\n# - {name: flux, unit: Jy}",
        "- {name: flux, unit: Jy, datatype: int8}\n# - name: wave\n#   unit: nm",
        "- {name: wave, unit: nm}\n# - {name: flux, unit: Jy}\n# - {name: renamed, [",
    ],
)
def test_an_ecsv_with_a_faulty_header_is_read_with_the_units_that_it_gives(datatype, d):
    rows = d.lines(d.w / 10, d.f * d.jy, d.s * d.jy)
    spectrum = d.text(f"# %ECSV 1.0\n# ---\n# datatype:\n# {datatype}\nwave flux sigma\n{rows}")
    d.assert_same(spectrum)
    assert "wave in nm;" in spectrum.notes[0]
