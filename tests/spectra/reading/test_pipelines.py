"""A format is known by its signature, and read with no flag by its own conventions."""

import numpy as np
import pytest
from astropy.io import fits

from dampwing.errors import DampwingError
from dampwing.spectra.spectrum import read_spectrum
from tests.spectra.reading.writing import table

SPEXTOOL = {"XUNITS": "um", "YUNITS": "ergss-1cm-2A-1"}


@pytest.mark.parametrize("rows", [3, 4])
def test_spextool(rows, d):
    flags = np.where(d.bad, 8, 4 * (d.f > 1))
    data = np.array([d.w / 1e4, d.f, d.s if rows == 3 else d.clean_s, flags][:rows])
    d.assert_same(d.fits(fits.PrimaryHDU(data), cards=SPEXTOOL))


@pytest.mark.parametrize(
    ("key", "atmosphere"), [("A0VSTD", "corrected"), ("TC_STDID", "corrected"), ("STD", "ground")]
)
def test_spextools_telluric_correction(key, atmosphere, d):
    spectrum = d.fits(fits.PrimaryHDU([d.w / 1e4, d.f, d.s]), cards=SPEXTOOL | {key: "HD 1160"})
    assert spectrum.segments[0].atmosphere == atmosphere


@pytest.mark.parametrize("layout", [np.array, np.transpose, lambda a: np.array(a)[:, None]])
def test_a_few_arrays_along_either_axis_of_an_image(layout, d):
    def read(*arrays, **options):
        return d.fits(fits.PrimaryHDU(layout(arrays)), **options)

    d.assert_same(read(d.w / 1e4, d.f, d.s, 0 * d.w))
    d.assert_same(read(d.w, d.f, d.clean_s, d.bad, mask_polarity="bad"))
    d.assert_same(read(d.f, d.s, d.w, columns="3,1,2"))
    axis = dict(d.log_image(d.f).header[-4:])
    d.assert_same(read(d.f, d.s, cards=axis, columns="wave,1,2"))
    with pytest.raises(DampwingError, match=r"2-D image of 3 arrays.*--columns"):
        read(d.f, d.f, d.f, cards=axis)


def test_spextool_orders_of_one_of_two_apertures(d):
    whole = np.array([d.w / 1e4, d.f * d.jy, d.s * d.jy])
    orders = np.split(whole, 3, axis=1)
    hdu = fits.PrimaryHDU(np.array([x for o in orders for x in (o * [[1], [-1], [1]], o)]))
    cards = SPEXTOOL | {"YUNITS": "Jy", "NAPS": 2, "NORDERS": 3}
    d.assert_same(d.fits(hdu, cards=cards, target=2))
    with pytest.raises(DampwingError, match="holds 2 objects"):
        d.fits(hdu)


@pytest.mark.filterwarnings("ignore:The following header keyword")
def test_a_real_spextool_file(data_dir):
    path = data_dir / "formats" / "J014742-030248.fits"
    (segment,) = read_spectrum(path).segments
    wave, flux = fits.getdata(path, ignore_missing_simple=True)[:2, 3000]
    assert segment.wave[3000] == pytest.approx(wave * 1e4)
    assert (segment.flux[3000], segment.atmosphere, segment.resolution) == (flux, "corrected", 3500)


def test_dragons(d):
    flags = np.where(d.bad, 8, 2 * (d.f > 1)).astype("u2")
    hdus = [d.log_image(a, n) for n, a in (("SCI", d.f), ("VAR", d.clean_s**2), ("DQ", flags))]
    spectrum = d.fits(*hdus, table("APERTURE", number=[1]))
    d.assert_same(spectrum)
    assert "DRAGONS" in spectrum.notes[0]


def test_mpdaf(d):
    variance, flags = fits.ImageHDU(d.clean_s**2, name="STAT"), d.bad.astype("u1")
    d.assert_same(d.fits(d.log_image(d.f, "DATA"), variance, fits.ImageHDU(flags, name="DQ")))


def test_euclid_object_by_its_id(d):
    mask = np.where(d.bad, np.where(d.w > d.w[400], 66, 1), 2 * (d.f > 1))
    hdus, sharp = [], {"LSF_SIG": 0.5}
    for n, (name, flux) in enumerate(((-511, -d.f), (2709, d.f))):
        columns = {"WAVELENGTH": d.w, "SIGNAL": flux, "MASK": mask, "VAR": d.clean_s**2}
        hdus += [
            fits.ImageHDU(header=fits.Header({"OBJ_ID": name}), name=f"{n}_META"),
            table(f"{n}_COMBINED1D_SIGNAL", sharp, **columns, QUALITY=d.f > 1, NDITH=0 * mask + 4),
            table(f"{n}_DITH1D_11_SIGNAL", **columns),
        ]
    spectrum = d.fits(*hdus, target=2709)
    d.assert_same(spectrum)
    assert spectrum.segments[0].atmosphere == "space"
    with pytest.raises(DampwingError, match=r"holds 2 objects \(-511, 2709\)"):
        d.fits(*hdus)


def test_jwst_c1d_is_in_janskys_and_has_flags(d):
    columns = {"WAVELENGTH": d.w / 1e4, "FLUX": d.f * d.jy, "ERROR": d.clean_s * d.jy}
    d.assert_same(d.fits(table("COMBINE1D", **columns, DQ=np.where(d.bad, 5, 4).astype("u4"))))


@pytest.mark.parametrize("axes", [(0, 1), (1, 0)])
def test_pypeit_order_stack_either_way_round(axes, d):
    arrays = {"wave": d.w, "flux": d.f, "ivar": d.clean_s**-2, "mask": 1 - d.bad}
    columns = {f"{name}_stack": a.reshape(3, -1).transpose(axes) for name, a in arrays.items()}
    spectrum = d.fits(table("SPECTRUM", {"DMODCLS": "OrderStack"}, **columns))
    d.assert_same(spectrum)
    assert len(spectrum.segments) == 3


def test_pypeit_boxcar_columns_bring_their_own_mask(d):
    optimal = {"OPT_WAVE": d.w, "OPT_FLAM": -d.f, "OPT_FLAM_IVAR": d.ivar, "OPT_MASK": d.bad}
    boxcar = {"BOX_WAVE": d.w, "BOX_FLAM": d.f, "BOX_FLAM_IVAR": d.clean_s**-2, "BOX_MASK": ~d.bad}
    hdu = table("SPAT0100-SLIT0100-DET01", **optimal, **boxcar)
    d.assert_same(d.fits(hdu, columns="BOX_WAVE,BOX_FLAM,BOX_FLAM_IVAR"))


@pytest.mark.parametrize(("kind", "medium"), [("LINEAR", {"air": True}), ("WAVE", {})])
def test_the_xshooter_pipeline_writes_air(kind, medium, d):
    axis = {"CRVAL1": 1000.0, "CDELT1": 0.6, "CRPIX1": 1.0, "CTYPE1": kind, "CUNIT1": "nm"}
    rest = [fits.ImageHDU(d.clean_s, name="ERRS"), fits.ImageHDU(d.bad * 32, name="QUAL")]
    eso = {"TELESCOP": "ESO-VLT-U2", "INSTRUME": "XSHOOTER", "EXTNAME": "FLUX"}
    read = d.fits(fits.PrimaryHDU(d.f), *rest, cards=axis | eso)
    expected = d.fits(fits.PrimaryHDU(d.f), fits.ImageHDU(d.s), cards=axis, **medium)
    np.testing.assert_array_equal([read.wave, read.sigma], [expected.wave, expected.sigma])


@pytest.mark.parametrize(
    ("cards", "atmosphere"),
    [
        ({"TELESCOP": "KECK", "INSTRUME": "NIRSPEC", "PYP_SPEC": "keck_nirspec_low"}, "ground"),
        ({"INSTRUME": "NIRSPEC"}, "unknown"),
        ({"INSTRUME": "NIRSPEC", "GRATING": "G140M"}, "space"),
        ({"PYP_SPEC": "jwst_nirspec"}, "space"),
        ({"TELESCOP": "HST"}, "space"),
    ],
)
def test_keck_has_a_nirspec_too(cards, atmosphere, d):
    spectrum = d.fits(table(wave=d.w, flux=d.f, err=d.s), cards=cards)
    assert spectrum.segments[0].atmosphere == atmosphere


def multispec(d, data, specs, **options):
    text = "wtype=multispec " + " ".join(f'spec{n} = "{s}"' for n, s in enumerate(specs, 1))
    cards = {f"WAT2_{n // 68 + 1:03d}": text[n : n + 68] for n in range(0, len(text), 68)}
    cards |= {"CTYPE1": "MULTISPE", "WAT1_001": "wtype=multispec units=Angstroms"}
    cards |= {"BANDID1": "spectrum - background fit", "BANDID2": "sigma - background fit"}
    return d.fits(fits.PrimaryHDU(np.array(data)), cards=cards, **options)


def words(values):
    return " ".join(f"{value:.12g}" for value in values)


def dispersion(form, wave):
    """Each of IRAF's functions, fitted to the wavelengths by NumPy or SciPy."""
    from scipy.interpolate import make_lsq_spline

    count, pixel = len(wave), np.arange(1.0, len(wave) + 1)
    if form in (1, 2):
        series = np.polynomial.Chebyshev if form == 1 else np.polynomial.Legendre
        return f"6 1 {count} {words(series.fit(pixel, wave, 5).coef)}"
    if form == 3:
        knots = 1 + (count - 1) / 8 * np.arange(-3, 12)
        return f"8 1 {count} {words(make_lsq_spline(pixel, wave, knots).c / 6)}"
    if form == 4:
        return f"{count - 1} 1 {count} {words(wave)}"
    return f"{count} {words(wave)}" if form == 5 else f"{count} 0 {words(np.c_[pixel, wave].flat)}"


@pytest.mark.parametrize("form", ["log", 1, 2, 3, 4, 5, 6])
def test_iraf_multispec_orders(form, d):
    specs = []
    for n, wave in enumerate(np.split(d.w, 3), 1):
        if form == "log":
            specs.append(f"{n} 9 1 {words([np.log10(wave[0]), d.log_step])} {len(wave)} 0. 1 9")
        else:
            function = f"0.5 20. {form} {dispersion(form, 2 * wave - 20)}"
            specs.append(f"{n} 9 2 {wave[0]} 5. {len(wave)} 0. 1 9 {function}")
    d.assert_same(multispec(d, [np.split(d.f, 3), np.split(d.s, 3)], specs))


def test_iraf_multispec_apertures_are_objects(d):
    data = [[-d.f, d.f], [d.s, d.s]]
    specs = [f"{n} 1 0 9000. 2. {len(d.w)} 0. 1 9" for n in (15, 33)]
    with pytest.raises(DampwingError, match=r"holds 2 objects \(15, 33\)"):
        multispec(d, data, specs)
    spectrum = multispec(d, data, specs, target=33)
    assert (*spectrum.wave[:2], spectrum.flux[500]) == (9000, 9002, d.f[500])
