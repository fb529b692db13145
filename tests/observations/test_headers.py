"""Coordinates, units and times mean what astropy says that they mean."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st

import heliocouple as hc
from heliocouple.base import unit_size
from heliocouple.formats import Keywords, header_text, tai_text
from heliocouple.formats.times import parse_time
from support import CARDS, write_fits

#: Each pixel holds its own number.
NUMBERED = np.arange(6 * 7 * 9.0).reshape(6, 7, 9)
EPOCH = Time("1977-01-01", scale="tai")
POSTEL = {"CTYPE1": "CRLN-ARC", "CTYPE2": "CRLT-ARC", "CRVAL1": 90.0, "CRVAL2": 20.0}
POSTEL |= {"CRPIX1": 3.0, "CRPIX2": 5.5, "CADENCE": 45}


def assert_features_keep_their_place(folder, cards):
    with warnings.catch_warnings(action="ignore"):
        cube = hc.read_cube(write_fits(folder / "in.fits", NUMBERED, cards))
        hc.write_cube(cube, folder / "out.fits", overwrite=True)
        before, after = (WCS(fits.getheader(folder / n), naxis=2) for n in ("in.fits", "out.fits"))
    row, column = np.divmod(cube.read(0, 1)[0], 9)
    wanted = before.wcs_pix2world(column, row, 0)
    found = after.wcs_pix2world(*np.indices(cube.shape[1:])[::-1], 0)
    np.testing.assert_allclose(found, [wanted[before.wcs.lng], wanted[before.wcs.lat]], atol=1e-6)
    assert np.linalg.det(after.pixel_scale_matrix) > 0  # A mirror would turn vorticity round.
    return cube


@given(
    st.sampled_from(["CD", "PC", "sparse PC", "CROTA"]),
    st.floats(-180, 180).map(lambda angle: round(angle, 2)),
    st.tuples(st.sampled_from([1, -1]), st.sampled_from([1, -1])),
    st.sampled_from(["deg", "rad", "arcmin"]),
    st.sampled_from(["ARC", "TAN", "CEA", "CAR"]),
    st.booleans(),
    st.sampled_from([None, 170.0]),
)
def test_random_headers(tmp_path, form, angle, signs, unit, projection, swapped, pole):
    size = u.deg.to(unit)
    angle = 0.1 if form == "sparse PC" else 0 if form == "CROTA" and swapped else angle
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    turn, steps = np.array([[cos, -sin], [sin, cos]]), 0.04 * size * np.array(signs)
    kinds, values = (["CRLN", "CRLT"], [90, 20]) if not swapped else (["CRLT", "CRLN"], [20, 90])
    cards = POSTEL | ({"LONPOLE": pole} if pole and projection in ("ARC", "TAN") else {})
    for i in (1, 2):
        cards |= {f"CTYPE{i}": f"{kinds[i - 1]}-{projection}", f"CRVAL{i}": values[i - 1] * size}
        cards |= {f"CUNIT{i}": unit} | ({} if form == "CD" else {f"CDELT{i}": steps[i - 1]})
        for j in (1, 2):
            if form == "CD":
                cards[f"CD{i}_{j}"] = turn[i - 1, j - 1] * steps[j - 1]
            elif form == "PC" or (form == "sparse PC" and i != j):
                cards[f"PC{i}_{j}"] = turn[i - 1, j - 1]
    cube = assert_features_keep_their_place(
        tmp_path, cards | ({"CROTA2": angle} if form == "CROTA" else {})
    )
    assert cube.pixel == pytest.approx(0.4859, rel=1e-3)


def test_a_mirrored_matrix_and_one_with_no_diagonal(tmp_path):
    mirrored = {"CD1_1": -0.0392, "CD1_2": 0.0079, "CD2_1": 0.0079, "CD2_2": 0.0392}
    assert_features_keep_their_place(tmp_path, POSTEL | mirrored)
    sparse = {"CDELT1": 0.04, "CDELT2": 0.04, "PC1_2": -0.002, "PC2_1": 0.002}
    cube = assert_features_keep_their_place(tmp_path, POSTEL | sparse)
    assert cube.place.rotation == pytest.approx(0.1146, abs=1e-3)


def test_arcseconds_that_mean_degrees(tmp_path):
    cards = POSTEL | {"CDELT1": 0.03, "CDELT2": 0.03, "CUNIT1": "arcsec", "CUNIT2": "arcsec"}
    with pytest.warns(hc.DataWarning, match="CUNIT1 says arcsec"):
        cube = hc.read_cube(write_fits(tmp_path / "cube.fits", NUMBERED, cards))
    assert (cube.pixel, *cube.place.value) == pytest.approx((0.3644, 90, 20), rel=1e-3)


@pytest.mark.parametrize(
    ("text", "megametres"),
    [
        ("0.486mm", 0.486),
        ("504mas", 0.3638),
        ("0.504arcsec/pix", 0.3638),
        ("0.04 DEGREES", 0.4859),
        ("486 km per pixel", 0.486),
    ],
)
def test_a_pixel_as_a_header_would_spell_it(text, megametres):
    assert hc.read_cube(NUMBERED, pixel=text, cadence="45 sec").pixel == pytest.approx(
        megametres, rel=1e-3
    )


@pytest.mark.parametrize("unit", ["Mm", "km", "deg", "arcsec", "s", "min", "m/s"])
@pytest.mark.parametrize("target", ["Mm", "deg", "s", "m/s"])
def test_the_usual_units_are_astropys(unit, target):
    known = u.Unit(unit).is_equivalent(target)
    assert unit_size(unit, target) == (pytest.approx(u.Unit(unit).to(target)) if known else None)


@given(st.floats(6e8, 1.5e9), st.sampled_from(["tai", "utc", "tt", "tdb"]))
def test_times_are_astropys(seconds, scale):
    time = getattr(EPOCH + seconds * u.s, scale)
    assert parse_time(time.isot, scale.upper()) == pytest.approx(seconds, abs=5e-3)
    keywords = Keywords.of({"MJD-OBS": time.mjd, "TIMESYS": scale.upper()})
    assert keywords.time("MJD-OBS") == pytest.approx(seconds, abs=5e-3)


@given(
    st.one_of(
        st.booleans(),
        st.integers(-(2**62), 2**62),
        st.floats(allow_nan=False, allow_infinity=False),
        st.text(st.characters(min_codepoint=32, max_codepoint=126), max_size=30).map(str.strip),
    )
)
def test_cards_are_astropys(value):
    ours, theirs = header_text({"KEY": (value, "a / b")}), fits.Header({"KEY": value}).tostring()
    for text in (ours, theirs):
        assert Keywords(text).value("KEY") == fits.Header.fromstring(text)["KEY"]
    if not (isinstance(value, str) and "'" in value):  # Those are astropy's own to write.
        assert Keywords(ours).value("KEY") == value


SLOTS, START = [0, 1, 2, 5, 6, 7], 1.2e9
SPACE = {key: value for key, value in CARDS.items() if key[-1] != "3"}


@pytest.mark.parametrize(
    "dating",
    [
        lambda t: {"T_OBS": tai_text(t + np.sin(t) / 2), "CADENCE": 45},
        lambda t: {"T_REC": tai_text(t), "T_START": tai_text(START)},
        lambda t: {"DATE_OBS": (EPOCH + t * u.s).utc.isot + "Z", "T_REC": tai_text(START)},
        lambda t: {"DATE-AVG": (EPOCH + t * u.s).tt.isot, "TIMESYS": "TT"},
        lambda t: {"MJD-OBS": (EPOCH + t * u.s).utc.mjd},
        lambda t: dict(
            zip(("DATE-OBS", "TIME-OBS"), (EPOCH + t * u.s).utc.iso.split(), strict=True)
        ),
    ],
)
def test_frames_keep_their_gaps(tmp_path, dating):
    paths = [
        write_fits(tmp_path / f"{7 - s}.fits", image, SPACE | dating(START + 45 * s))
        for s, image in zip(SLOTS, NUMBERED, strict=True)
    ]
    cube = hc.read_cube(sorted(paths))
    assert (cube.shape[0], cube.cadence) == (8, pytest.approx(45, abs=1e-3))
    assert cube.place.start == pytest.approx(START, abs=1)
    np.testing.assert_array_equal(cube.read()[SLOTS], NUMBERED)
    assert np.isnan(cube.read(3, 5)).all()


def test_the_frames_give_the_cadence(tmp_path):
    cards = [SPACE | {"CADENCE": 45, "T_REC": tai_text(START + 90 * i)} for i in range(6)]
    cube = hc.read_cube(
        [write_fits(tmp_path / f"{i}.fits", NUMBERED[i], cards[i]) for i in range(6)]
    )
    assert (cube.shape[0], cube.cadence) == (6, 90)


@pytest.mark.parametrize(
    "cards", [{"CDELT3": 1, "PC3_3": 45}, {"CD3_3": 0.75, "CUNIT3": "min"}, {"PC3_3": 45}]
)
def test_the_cadence_in_a_matrix(tmp_path, cards):
    assert hc.read_cube(write_fits(tmp_path / "cube.fits", NUMBERED, SPACE | cards)).cadence == 45


def test_undated_frames_follow_their_numbers(tmp_path):
    paths = [
        write_fits(tmp_path / f"f{i}.fits", NUMBERED[0] + i, SPACE | {"CADENCE": 45})
        for i in range(12)
    ]
    with pytest.warns(hc.DataWarning, match="order of their numbers"):
        np.testing.assert_array_equal(hc.read_cube(sorted(paths)).read()[:, 0, 0], range(12))


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_astropy_reads_our_time_axis(tmp_path):
    cards = CARDS | {"CTYPE3": "TIME", "CRPIX3": 1, "CRVAL3": 90, "DATEREF": "2017-11-14T12:00:00"}
    cube = hc.read_cube(write_fits(tmp_path / "in.fits", NUMBERED, cards))
    hc.write_cube(cube, tmp_path / "out.fits")
    times = WCS(fits.getheader(tmp_path / "out.fits")).temporal.pixel_to_world([0, 2])
    np.testing.assert_allclose((times - Time("2017-11-14T12:00:00")).sec, [90, 180], atol=0.01)
    assert hc.read_cube(tmp_path / "out.fits").place.start == cube.place.start


@pytest.mark.parametrize("order", [(1, 2, 0), (2, 1, 0), (0, 2, 1), (1, 0, 2)])
def test_axes_in_any_order(tmp_path, order):
    axes = [("TIME", "s", 45), ("Y", "Mm", 1.4), ("X", "Mm", 1.4)]
    cards = {
        f"{stem}{3 - i}": value
        for i, axis in enumerate(order)
        for stem, value in zip(("CTYPE", "CUNIT", "CDELT"), axes[axis], strict=True)
    }
    cube = hc.read_cube(write_fits(tmp_path / "cube.fits", NUMBERED.transpose(order), cards))
    assert (cube.pixel, cube.cadence) == (1.4, 45)
    np.testing.assert_array_equal(cube.read(1, 4), NUMBERED[1:4])


def test_a_record_with_no_image_is_a_gap(tmp_path):
    paths = [
        write_fits(
            tmp_path / f"{i}.fits",
            None if i == 2 else NUMBERED[i],
            SPACE
            | {"T_REC": tai_text(START + 45 * i), "QUALITY": -(2**31) + 0x100 if i == 2 else 0},
        )
        for i in range(6)
    ]
    with pytest.warns(hc.DataWarning, match="1 of 6 frames are left out: 1 eclipse"):
        assert np.isnan(hc.read_cube(paths).read()[:, 0, 0]).tolist() == [i == 2 for i in range(6)]


@given(st.text("ab &/.", min_size=60, max_size=220).map(str.strip))
def test_long_text_is_astropys(text):
    assert fits.Header.fromstring(header_text({"KEY": text, "NEXT": 1}))["KEY"] == text
