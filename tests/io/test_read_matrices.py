"""Matrices written as matrices."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given

import labelled_demog as ld
from tests.models import close, random_model, seeds

A = np.array([[0.1, 0, 2.5], [0.4, 0.3, 0], [0, 0.5, 0.8]])
U, F = A * (A < 1), A * (A > 1)
STAGES = ["egg", "young", "adult"]


def labelled(values, corner="", stages=STAGES):
    return pd.DataFrame(values, stages, stages).rename_axis(corner).to_csv(lineterminator="\n")


def bare(values):
    return "".join(",".join(map(str, row)) + "\n" for row in values.tolist())


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        labelled(A),
        labelled(A, "stage"),
        labelled(A, "2019"),
        pd.DataFrame(A, [1, 2, 3], STAGES).to_csv(),
        labelled(A)[1:],  # R leaves out the corner
        "egg,young,adult\n" + bare(A),
        labelled(A).split("\n", 1)[1],
        ",V1,V2,V3\n" + labelled(A).split("\n", 1)[1],
        pd.DataFrame(A, STAGES, STAGES).iloc[[2, 0, 1]].to_csv(),
        "Table 2. Rates in 2019\n\n" + labelled(A) + "\nSource: field notes\n",
        labelled(A).replace("\n", "\n\n"),
        labelled(A) + "Total,0.5,0.8,3.3\n",
        labelled(A.T, "from\\to"),
        ",to\n" + labelled(A.T, "from"),
    ],
)
def test_a_labelled_matrix_is_found(read, text):
    assert read(text).identical(ld.model(projection=A, stages=STAGES))


def test_stages_are_numbered_unless_named(read):
    expected = ld.model(projection=A)
    assert read(bare(A)).identical(expected)
    assert read("A = [0.1 0 2.5; 0.4 0.3 0;\n  0 0.5 0.8];").identical(expected)
    assert read(pd.DataFrame(A, [1, 2, 3], ["V1", "V2", "V3"]).to_csv()).identical(expected)
    assert read(labelled(A, stages=[1, 2, 3])).identical(expected)
    assert read(bare(A), stages=STAGES).identical(read(labelled(A)))


def test_labels_on_the_right_are_matched(read):
    found = read("b,a,\n2,0,a\n0.1,0.5,b\n", rows="to")
    close(found.unsplit.sel(to_stage=["a", "b"], from_stage=["a", "b"]), [[0, 2], [0.5, 0.1]])


def test_rows_that_look_like_origins_are_not_guessed(read):
    with pytest.raises(ValueError, match='rows="from"'):
        read(labelled(A.T))
    close(read(labelled(A.T), rows="from").unsplit, A)
    close(read(labelled(A.T), rows="to").unsplit, A.T)
    with pytest.warns(UserWarning, match="which way"):
        read("0.5,0.2\n0.1,0.6\n")


def test_blanks_need_a_meaning(read):
    text = labelled(A).replace("0.0", "")
    with pytest.raises(ValueError, match=r'row 2, column C.*blanks="zero"'):
        read(text)
    close(read(text, blanks="zero").unsplit, A)
    close(read(text, blanks="missing").unsplit, np.where(A, A, np.nan))


@pytest.mark.parametrize("label", ["Dead", "gone"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_death_state_is_dropped(read, label, turned):
    full = np.block([[U, np.zeros((3, 1))], [1 - U.sum(axis=0), 1]])
    text = labelled(full.T if turned else full, stages=[*STAGES, label])
    options = {} if label == "Dead" else {"dead": label}
    assert read(text, **options).identical(ld.model(U, stages=STAGES))


def test_a_death_row_needs_no_column(read):
    assert read(labelled(U) + "dead,0.5,0.2,0.2\n").identical(ld.model(U, stages=STAGES))


def test_an_unnamed_absorbing_state_is_queried(read):
    text = ",a,z\na,0.7,0\nz,0.3,1\n"
    with pytest.raises(ValueError, match='dead="z"'):
        read(text)
    assert read(text, dead="none").sizes["from_stage"] == 2


@pytest.mark.parametrize("gap", ["", "\n"])
def test_titles_name_parts_and_populations(read, gap):
    blocks = {"wet U": U, "wet F": F, "dry U": U / 2, "dry F": F}
    found = read(gap.join(f"{title}\n{labelled(values)}" for title, values in blocks.items()))
    each = {"wet": ld.model(U, F, stages=STAGES), "dry": ld.model(U / 2, F, stages=STAGES)}
    assert found.equals(ld.combine(each))


def test_untitled_blocks_are_populations_unless_parts_are_listed(read):
    text = bare(U) + "\n" + bare(F)
    assert read(text).population.values.tolist() == [1, 2]
    assert read(text, part=["transition", "fertility"]).identical(ld.model(U, F))


def test_blocks_titled_by_age(read):
    found = read(f"age 0\n{bare(U)}age 1\n{bare(U / 2)}", part="transition", last_age="open")
    assert found.identical(ld.model([U, U / 2], last_age="open"))


def test_blocks_with_other_stages_make_a_collection(read):
    found = read(f"oak\n{labelled(A)}\nfir\n0,2\n0.5,0\n")
    close(ld.growth_rate(found).sel(population="fir"), 1)
    assert ld.extract(found, population="oak").from_stage.values.tolist() == STAGES


def test_sheets_are_parts_or_populations(tmp_path):
    path = workbook(tmp_path / "p.xlsx", notes=[["About"]], matU=U.tolist(), matF=F.tolist())
    assert ld.read(path).identical(ld.model(U, F))
    path = workbook(tmp_path / "s.xlsx", A=A.tolist(), C=(A / 2).tolist())
    close(ld.read(path).unsplit.sel(population="C"), A / 2)
    close(ld.read(path, sheet="A").unsplit, A)
    with pytest.raises(ValueError, match="not one of 'A', 'C'"):
        ld.read(path, sheet="B")


def test_a_formula_with_no_saved_value_is_not_a_blank(tmp_path):
    rows = [[None, "a", "b"], ["a", 0, "=1+1"], ["b", 0.5, 0]]
    with pytest.raises(ValueError, match="row 2, column C of sheet 'm' is a formula"):
        ld.read(workbook(tmp_path / "f.xlsx", m=rows), blanks="zero")


def test_other_numbers_are_not_lost_in_silence(read):
    text = labelled(A) + "\nyear,n\n" + "".join(f"{2000 + i},{i}\n" for i in range(5))
    with pytest.warns(UserWarning, match="A7:B11"):
        close(read(text).unsplit, A)
    close(read(text, cells="A1:D4").unsplit, A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (labelled(A).replace("0.3", "O.3"), "row 3, column C is 'O.3'"),
        (bare(A).replace("0.3", "x"), "row 2, column B is 'x'"),
        (bare(A).replace("0.3", "inf"), "row 2, column B is 'inf'"),
        (labelled(A).rsplit("adult", 1)[0], "2 rows and 3 columns"),
        (bare(A) + "\n" + bare(A[:1]), "1 rows and 3 columns"),
        (labelled(A).replace("young", "juvenile", 1), "stages="),
        (labelled(A).replace("0.3", "-0.3"), "not negative"),
        ("age,lx,mx\n0,1,0\n1,0.5,2\n2,0.1,3\n", "read_life_table"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("kind", ["open", "closed"])
@given(seed=seeds)
def test_a_flattened_matrix_in_any_order_comes_back_by_age(tmp_path_factory, kind, seed):
    model = random_model(seed, kind, stages=2, ages=3)
    total = ld.projection_matrix(model).to_pandas()
    order = np.random.default_rng(seed).permutation(len(total))
    total = total.iloc[order, order].rename_axis(index=None)
    if seed % 2:
        total = total.T.rename_axis(index=None)
    if seed % 3:
        total.index = total.columns = ["::".join(s.split("::")[::-1]) for s in total.columns]
    path = tmp_path_factory.getbasetemp() / "flat.csv"
    total.to_csv(path)
    found = ld.read(path)
    assert found.last_age == kind
    again = ld.projection_matrix(found)
    close(again, ld.projection_matrix(model).reindex_like(again))
