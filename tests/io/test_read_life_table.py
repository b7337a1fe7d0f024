import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import SHARED, close, needs_shared

ALIVE, BIRTHS = [1, 0.4, 0.1, 0], [0, 2, 3, 0]
ABRIDGED = """Nowhere, Life tables (period 5x1), Females\tLast modified: 1 May 2020

  Year    Age       mx       qx    ax      lx      dx      Lx       Tx     ex
  2000      0  0.10526  0.10000  0.50  100000   10000   95000  1300000  13.00
  2000    1-4  0.02941  0.11111  2.00   90000   10000  340000  1205000  13.39
  2000    5-9  0.05714  0.25000  2.50   80000   20000  350000   865000  10.81
  2000    10+  0.11650  1.00000  8.58   60000   60000  515000   515000   8.58
"""
ASFR = "Nowhere\nYear Age ASFR\n2000 6- 0.1\n2000 7 0.4\n2000 8+ 0.5\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, births=None, **options):
        for name, content in (("t.txt", text), ("b.txt", births or "")):
            (tmp_path / name).write_text(content, "utf-8")
        return ld.read_life_table(
            tmp_path / "t.txt", births=births and tmp_path / "b.txt", **options
        )

    return from_text


def table(**columns):
    rows = enumerate(zip(*columns.values(), strict=True))
    return f"Age,{','.join(columns)}\n" + "".join(f"{x},{','.join(map(str, r))}\n" for x, r in rows)


@pytest.mark.parametrize(
    "columns",
    [
        {"lx": ALIVE},
        {"LX": [1000, 400, 100, 0]},
        {"n(x)": [50, 20, 5, 0]},
        {"dx": [30, 15, 5, 0]},
        {"p_x": [0.4, 0.25, 0, 0]},
        {"qx": ["60%", "75%", "100%", "100%"]},
        {"lx": ALIVE, "lxmx": [0, 0.8, 0.3, 0], "ex": [1, 0.75, 0.5, "-"]},
    ],
)
def test_any_mortality_column_gives_the_table(read, columns):
    found = read(table(**columns, mx=BIRTHS))
    close(found.survivorship, ALIVE)
    close(found.fecundity, BIRTHS)
    assert found.last_age == "closed"


@pytest.mark.parametrize(
    ("columns", "header"),
    [
        ({"mx": [0.1, 0.2, 0.3, 0.4]}, "mx"),
        ({"lx": ALIVE, "mx": [0.1, 2, 3, 0]}, "mx"),
        ({"Sx": ALIVE}, "Sx"),
        ({"lx": ALIVE, "Fx": BIRTHS}, "Fx"),
    ],
)
def test_two_meanings_are_not_guessed(read, columns, header):
    with pytest.raises(ValueError, match=f"'{header}' has two meanings.*columns="):
        read(table(**columns))


def test_the_user_settles_a_meaning(read):
    text = table(mx=[0.1, 0.2, 0.3])
    close(
        read(text, columns={"hazard": "mx"}, last_age="open").survival, np.exp([-0.1, -0.2, -0.3])
    )
    close(read(text, columns={"fecundity": "mx"}).fecundity, [0.1, 0.2, 0.3])


def test_a_plus_opens_the_last_age(read):
    found = read("age,lx,px\n0,1,0.5\n1,0.5,0.6\n2+,0.3,0.8\n")
    assert found.last_age == "open"
    close(found.survival, [0.5, 0.6, 0.8])
    with pytest.raises(ValueError, match="last_age="):
        read("age,lx\n0,1\n1,0.5\n")


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_an_abridged_table(read, case):
    found = read(case(ABRIDGED))
    close(found.width, [1, 4, 5, np.inf])
    close(found.life_expectancy, [13, 13.39, 10.81, 8.58], 0, 0.005)
    assert "fecundity" not in found


def test_births_from_a_second_file_in_even_steps(read):
    with pytest.raises(ValueError, match="female_share="):
        read(ABRIDGED, ASFR)
    found = read(ABRIDGED, ASFR, female_share=0.5, step=5)
    close(found.person_years, [4.35, 3.5, 5.15])
    close(found.fecundity, [0, 0.5 / 5, 0])
    model = ld.construct.age_model(found, census="birth-flow")
    close(ld.net_reproductive_rate(model), 3.5 * 0.1)
    with pytest.raises(ValueError, match="same periods"):
        read(ABRIDGED, ASFR.replace("2000", "1990"), female_share=0.5)


def test_groups_are_dims_and_need_every_age(read):
    text = "sex,age,nx\nf,0,10\nf,1,4\nf,2,0\nm,0,10\nm,1,3\nm,2,0\n"
    close(read(text).survival.sel(age=0), [0.4, 0.3])
    with pytest.raises(ValueError, match="row 5 lacks the ages 2"):
        read(text.removesuffix("m,2,0\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,lx\n0,1\n1,o.5\n2,0\n", "row 3, column B is 'o.5'"),
        ("age,lx\n0,1\nadult,0.5\n", "row 3, column A is 'adult'"),
        ("age,lx\n0,1\n1,\n2,0\n", "row 3, column B has no number"),
        ("age,lx\n0,1\n1,0.5\n1,0.4\n2,0\n", "same age"),
        ("0,2\n0.5,0\n", "Found no header"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("last_age", ["open", "closed"])
def test_a_written_table_comes_back(tmp_path, last_age):
    built = ld.construct.life_table(
        survival=[0.4, 0.7, 0.5], fertility=[0, 1, 3], last_age=last_age
    )
    ld.write(built, tmp_path / "t.csv")
    xr.testing.assert_allclose(ld.read_life_table(tmp_path / "t.csv"), built)


@needs_shared
def test_sage_grouse():
    path = SHARED / "data" / "sage_grouse_life_table.xlsx"
    found = ld.read_life_table(path, columns={"fertility": "Bx"})
    model = ld.construct.age_model(found, census="pre-breeding")
    close([ld.growth_rate(model), ld.net_reproductive_rate(model)], [1.419666, 2.757893], 0, 5e-7)


@needs_shared
def test_the_human_databases():
    deaths, births = (SHARED / "data" / name for name in ("USA_fltper_1x1.txt", "USAasfrRR.txt"))
    found = ld.read_life_table(deaths, births=births, female_share=1 / 2.05)
    model = ld.construct.age_model(found.sel(year=2010), census="birth-flow")
    close(found.life_expectancy.sel(year=2010, age=0), 81.0682, 0, 5e-5)
    close(ld.net_reproductive_rate(model), 0.926112, 0, 5e-7)
    close(ld.growth_rate(model), 0.9973, 0, 5e-5)
    assert found.fecundity.sel(year=2021, age=30).isnull()
