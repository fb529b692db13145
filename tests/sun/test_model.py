import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import heliocouple as hc
from heliocouple.formats.tables import read_table
from heliocouple.spectra import read_ridge_table
from support import slow_cases

ROWS = [
    [0, 400, 2009.8, 26.0],
    [0, 800, 2830.8, 28.6],
    [1, 400, 2557.6, 24.2],
    [1, 800, 3462, 35.5],
]


def test_built_in_model_follows_model_s(outside):
    radius, speed, density = np.loadtxt(outside("model_s.txt"), usecols=(0, 1, 2), unpack=True)
    outer = radius > 0.65
    model, z = hc.solar_model(), (radius[outer] - 1) * 696
    np.testing.assert_allclose(model.sound_speed_at(z) * 1e8, speed[outer], rtol=0.01)
    np.testing.assert_allclose(model.density_at(z), density[outer], rtol=0.02)


MISSED = pytest.mark.xfail(strict=True, reason="seen at the photosphere, they differ by 3.2%")


@pytest.mark.parametrize(
    ("kind", "limit"),
    [
        ("fgong", 0.04),
        *slow_cases(("txt", 0.04), ("adipls", 0.04)),
        pytest.param("fgong", 0.02, marks=MISSED),
    ],
)
def test_model_s_gives_the_built_in_kernels(outside, couplings, kernels, kind, limit, tmp_path):
    path = outside("model_s.txt" if kind == "txt" else "model_s.fgong")
    if kind == "adipls":
        star = pytest.importorskip("tomso.fgong").load_fgong(str(path))
        star.to_amdl().to_file(str(path := tmp_path / "amdl.sun"))
    other = hc.compute_kernels(couplings, model=hc.solar_model(path))
    for name in ("f-f", "p1-p1", "p2-p2"):
        pairs = couplings.at(name, (3, 1))
        peak = abs(kernels.at(pairs)).max(axis=(1, 2), keepdims=True)
        assert 0 < np.max(abs(other.at(pairs) - kernels.at(pairs)) / peak) < limit


def test_model_table_columns_by_title_and_units(tmp_path):
    model, path = hc.solar_model(), tmp_path / "model.csv"
    columns = [model.density, model.height / 696 + 1, model.sound_speed * 1e8]
    np.savetxt(path, np.transpose(columns), delimiter=",", header="rho,r/R,c (cm/s)", comments="")
    np.testing.assert_allclose(
        hc.solar_model(path).density_at(model.height), model.density, rtol=0.05
    )
    np.savetxt(path, np.transpose([columns[1], columns[2] / 100, columns[0]]))
    with pytest.raises(hc.InputError, match="cm/s"):
        hc.solar_model(path)


@given(
    st.sampled_from([",", ";", "\t", " ", "   ", "|", ", "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Ridges in \xb5Hz, 14 November 2017", "# 1 2 3 4"]),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["", '"']),
)
def test_tables_read_the_same(tmp_path, separator, encoding, end, title, named, commas, quote):
    rows = [["n", "kR", "frequency", "fwhm"]] * named + [[str(v) for v in row] for row in ROWS]
    if commas and "," not in separator:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    lines = [separator.join(quote + cell + quote for cell in row) for row in rows]
    (tmp_path / "table").write_bytes(end.join([title, *lines, "", ""]).encode(encoding))
    np.testing.assert_array_equal(read_table(tmp_path / "table", 4).values, ROWS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 400 2009 26\n0 800 2830\n1 400 2557 24\n1 800 3462 35", "line 2"),
        ("0 400 2009 26\n0 800 n/a 28\n1 400 2557 24\n1 800 3462 35", "line 2"),
        ("0 400 2.009 0.026\n0 800 2.830 0.028", "microhertz"),
        ("<html>Not found</html>", "no table"),
    ],
)
def test_bad_ridge_tables(tmp_path, text, cause):
    (tmp_path / "table").write_text(text)
    with pytest.raises(hc.InputError, match=cause):
        read_ridge_table(tmp_path / "table")


@pytest.mark.parametrize(
    ("titles", "stored"),
    [
        ("n kR frequency half_width", lambda w: w / 2),
        ("n  kR  frequency (uHz)  half width (uHz)", lambda w: w / 2),
        ("n,kR,nu,HWHM [mHz]", lambda w: w / 2000),
        ("# order degree freq ln_fwhm", np.log),
        ("n kR frequency line width", lambda w: w),
    ],
)
def test_what_a_title_says_of_the_widths(tmp_path, titles, stored):
    rows = np.array(ROWS)
    rows[:, 3] = stored(rows[:, 3])
    separator = "," if "," in titles else " "
    np.savetxt(tmp_path / "table", rows, delimiter=separator, header=titles, comments="")
    np.testing.assert_allclose(
        read_ridge_table(tmp_path / "table")[:, 3] / 2e-6 / np.pi, np.array(ROWS)[:, 3]
    )


def test_a_ring_fit_is_refused_by_name(tmp_path):
    rows = [(n, k, k / 696, nu, 0.3, np.log(width)) for n, k, nu, width in ROWS]
    np.savetxt(tmp_path / "table", rows, header="n l k nu d_nu w")
    with pytest.raises(hc.InputError, match="natural logarithms"):
        read_ridge_table(tmp_path / "table")


@pytest.mark.parametrize(
    "titles",
    [
        "r/R  sound speed  pressure  density",
        "r/R sound speed pressure density",
        "# x c p rho",
        "r/R c p rho\n(1) (cm/s) (dyn/cm2) (g/cm3)",
    ],
)
def test_a_model_is_read_by_its_titles(tmp_path, titles):
    model, path = hc.solar_model(), tmp_path / "model.txt"
    rows = np.c_[model.height / 696 + 1, model.sound_speed * 1e8, model.density**1.5, model.density]
    np.savetxt(path, rows, header=f"A model of the Sun\n{titles}", comments="")
    np.testing.assert_allclose(hc.solar_model(path).density[-9:], model.density[-9:])
    np.savetxt(path, rows, header="r/R c p T")
    with pytest.raises(hc.InputError, match="means density"):
        hc.solar_model(path)
