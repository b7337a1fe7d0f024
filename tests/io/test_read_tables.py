"""Long tables, and tables with a matrix in each row."""

import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close

T = np.array([[0.2, 0], [0.4, 0.7]])
F = np.array([[0, 1.5], [0, 0]])
A = T + F
LONG = "from,to,value\ny,y,0.2\ny,a,0.4\na,y,1.5\na,a,0.7\n"


def grouped(header, keys):
    rows = [f"{key},{row}\n" for key in keys for row in LONG.split()[1:]]
    return f"{header},from,to,value\n" + "".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,transition,fertility\ny,y,0.2,0\ny,a,0.4,0\na,y,0,1.5\na,a,0.7,0\n",
        "part,from,to,value\nU,y,y,0.2\nU,y,a,0.4\nF,a,y,1.5\nU,a,a,0.7\n",
        "from,to,matA,matU\ny,y,0.2,0.2\ny,a,0.4,0.4\na,y,1.5,0\na,a,0.7,0.7\n",
    ],
)
def test_parts_of_a_long_table(read, text):
    assert read(text).identical(ld.model(T, F, stages=["y", "a"]))


def test_other_headers_are_named_by_the_user(read):
    text = LONG.replace("from,to,value", "before,after,a_ij")
    with pytest.raises(ValueError, match=r"'before', 'after', 'a_ij'.*columns="):
        read(text)
    close(read(text, columns={"from": "before", "to": "after", "value": "a_ij"}).unsplit, A)
    with pytest.raises(ValueError, match="Did you mean 'after'"):
        read(text, columns={"from": "before", "to": "aftr", "value": "a_ij"})


def test_crossed_columns_are_dims_and_implied_ones_coordinates(read):
    keys = [f"{site},{year}" for site in ("north,a", "north,b", "south,c") for year in (1, 2)]
    found = read(grouped("Region,Site,Year", keys))
    assert found.unsplit.dims == ("site", "year", "to_stage", "from_stage")
    assert found.region.to_series().to_dict() == {"a": "north", "b": "north", "c": "south"}


def test_an_incomplete_design_lies_along_population(read):
    found = read(grouped("site,year", ["007,2001", "007,2002", "012,2001"]))
    assert found.site.values.tolist() == ["007", "007", "012"]
    assert found.year.dims == ("population",)


def test_a_column_about_each_entry_is_not_a_group(read):
    text = "from,to,value,se\ny,y,0.2,0.01\ny,a,0.4,0.02\na,y,1.5,0.3\na,a,0.7,0.04\n"
    with pytest.warns(UserWarning, match="'se'"):
        close(read(text).unsplit, A)


def test_groups_with_their_own_stages_make_a_collection(read):
    found = read(grouped("species", ["owl"]) + "yew,tree,tree,0.9\n")
    close(ld.growth_rate(found), [np.linalg.eigvals(A).max(), 0.9])
    assert ld.metadata(found).species.values.tolist() == ["owl", "yew"]


@pytest.mark.parametrize("joint", ["", "->", "_", " to "])
def test_fused_stages_with_an_unnamed_death(read, joint):
    moves = {"HH": 0.2, "HU": 0.4, "HD": 0.4, "UU": 0.7, "UD": 0.3}
    rows = [f"{age},{joint.join(move)},{p}\n" for age in (50, 51) for move, p in moves.items()]
    text = "age,transition,p\n" + "".join(rows)
    with pytest.raises(ValueError, match="last_age="):
        read(text)
    expected = ld.model(T, stages=["H", "U"], ages=[50, 51], last_age="closed", time_step=2)
    assert read(text, last_age="closed", time_step=2).identical(expected)


def test_a_row_of_totals_is_no_entry(read):
    close(read(LONG + "Total,,2.8\n").unsplit, A)


def test_groups_that_differ_only_in_case_are_pointed_out(read):
    with pytest.warns(UserWarning, match="'wet', 'Wet'"):
        read(grouped("site", ["wet", "Wet"]))


def test_a_repeated_entry_names_both_rows(read):
    with pytest.raises(ValueError, match="Rows 3 and 6"):
        read(LONG + "y,a,0.3\n")


def test_a_stage_with_no_way_out_is_queried(read):
    with pytest.raises(ValueError, match='dead="old"'):
        read(LONG + "a,old,0.1\n")
    assert read(LONG + "a,old,0.1\n", dead="none").sizes["from_stage"] == 3


def test_entries_spread_over_columns_go_by_their_names(read):
    found = read("year,a11,a21,a12,a22\n2001,0.2,0.4,1.5,0.7\n2002,0.1,0.4,1.5,0.7\n")
    close(found.unsplit.sel(year=2001), A)
    with pytest.raises(ValueError, match="lack row 3, column 3"):
        read("a11,a12,a13,a21,a22,a23,a31,a32\n" + ",".join("0" * 8) + "\n")


def test_matlab_strings(read):
    text = "pop\tM\tS\tN\nx\t[0.2 1.5; 0.4 0.7]\t[0.2 0; 0.4 0.7]\t[4 5]\n"
    with pytest.raises(ValueError, match="'M', 'S'"):
        read(text)
    found = read(text, columns={"projection": "M", "transition": "S"})
    xr.testing.assert_allclose(found.drop_vars(["pop", "n"]), ld.model(T, F))
    with pytest.raises(ValueError, match="row 2, column B is not a whole square"):
        read("pop\tM\nx\t[0.2 1.5; 0.4]\n")


def test_a_matrix_per_age(read):
    text = "age,matU,matF\n" + "".join(f"{a},[0.2 0 0.4 0.7],[0 1.5 0 0]\n" for a in ("0", "1+"))
    assert read(text, last_age="open").identical(ld.model(T, F, ages=[0, 1], last_age="open"))


def test_one_impossible_model_does_not_stop_the_others(read):
    rows = ["a,0.2,0,0.4,0.7\n", "b,0.2,0,0.4,0.7\n", "c,0.9,0,0.4,0.7\n"]
    header = "site,t11,t12,t21,t22\n"
    with pytest.warns(UserWarning, match="site='c'"):
        assert read(header + "".join(rows), part="transition").sizes["site"] == 3
    with pytest.raises(ValueError, match="above 1"):
        read(header + rows[2], part="transition", rows="to")
    read(header + rows[2], part="transition", rows="to", validate=False)
