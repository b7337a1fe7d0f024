import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import labelled_demog as ld
from labelled_demog.io import tidy
from labelled_demog.io.grid import writers
from tests.models import close, each_kind, random_model, seeds, two_stage

each_format = pytest.mark.parametrize("suffix", [".csv", ".tsv", ".csv.gz", ".xlsx"])


def again(data, folder, suffix=".csv"):
    ld.write(data, folder / f"out{suffix}")
    return ld.read(folder / f"out{suffix}")


def assert_same(found, model):
    xr.testing.assert_equal(found.transpose(*model.dims), model.transpose(*model.dims))


@each_format
@each_kind
def test_a_batch_with_every_part_comes_back(tmp_path, kind, suffix):
    def one(seed):
        return random_model(seed, kind, fission=True, clonal=True).assign_coords(time_step=seed / 2)

    years = {site: ld.combine({2002: one(1), 2001: one(2)}, "year") for site in ("wet", "NA")}
    model = ld.combine(years, "Site").assign_coords(height=("Site", [1.5, np.nan]))
    model["fertility"][..., 0, 1] = np.nan
    assert_same(again(model, tmp_path, suffix), model)


@pytest.mark.parametrize(
    "model",
    [
        ld.model(projection=[[0, 0.5], [2, 0]]),
        ld.model([[0.1, 0], [0.5, 0]], [[0, 1], [0, 0]], projection=[[0.1, 2], [0.5, 0]]),
        ld.model([[0.5, 0], [0.5, 1]], stages=["alive", "dead"], birth_stages=["alive"]),
        ld.model([0.5, 0.4], [0, 2], ages=[0.5, 1.0], last_age="open", time_step=0.5),
        ld.flatten(random_model(0, "open")),
        random_model(0, "open").sel(age=2),
        ld.combine({"only": two_stage()}),
        ld.combine({"a": two_stage(), "b": two_stage()}).sel(population="b"),
        ld.combine({kind: random_model(0, kind) for kind in ("open", "closed")}),
    ],
)
def test_unusual_models_come_back(tmp_path, model):
    assert_same(again(model, tmp_path), model)


@given(seed=seeds, label=st.text("=+-@'\",;|[é1. x", min_size=1, max_size=5).map("{}z".format))
def test_any_label_comes_back(tmp_path_factory, seed, label):
    label = label.strip()
    model = ld.model(random_model(seed).transition.values, stages=[label, "b", "c"])
    model = ld.combine({label: model})
    assert_same(again(model, tmp_path_factory.getbasetemp()), model)


@each_format
def test_a_collection_comes_back(tmp_path, suffix):
    models = {
        "owl": random_model(1, "open"),
        "oak": ld.model(projection=[[0, 2], [0.5, 0.1]], stages=["seed", "tree"]),
        "elk": random_model(2, clonal=True).assign_coords(time_step=2.0),
        "fir": two_stage(),
    }
    collection = ld.collect(models, {"Kingdom": list("APAP"), "mass": [1.5, np.nan, 3, 4]})
    for node in collection.children.values():
        kinds = node["from_stage_label"].variable + " class"
        node.dataset = node.to_dataset(inherit=False).assign_coords(from_stage_class=kinds)
    found = again(collection, tmp_path, suffix)
    xr.testing.assert_equal(ld.metadata(found), ld.metadata(collection))
    xr.testing.assert_allclose(ld.summary(found), ld.summary(collection))
    for name in models:
        assert_same(ld.extract(found, population=name), ld.extract(collection, population=name))


def test_a_variable_that_does_not_fit_is_left_out_aloud(tmp_path):
    with pytest.warns(UserWarning, match="'rain'"):
        assert_same(again(two_stage().assign(rain=("month", [1, 2])), tmp_path), two_stage())


def test_impossible_rates_come_back_with_a_warning(tmp_path):
    model = ld.model([[1.5]], validate=False)
    with pytest.warns(UserWarning, match="impossible"):
        assert_same(again(model, tmp_path), model)


def test_a_written_table_that_lost_rows_is_refused(tmp_path):
    path = tmp_path / "m.csv"
    ld.to_table(random_model(0))[:-1].to_csv(path, index=False)
    with pytest.raises(ValueError, match="8 of the 9 rows"):
        ld.read(path)
    assert ld.read(path, columns={"from": "from_stage"}).transition[2, 2] == 0


def test_formulas_stay_text(tmp_path):
    labels = ["=1+1", "+N", "-P", "@home"]
    result = xr.DataArray([1, -2, np.nan, np.inf], {"plot": labels}, name="=x")
    ld.write(result, tmp_path / "r.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(s, "s") for s in labels]
    assert [cell.value for cell in sheet["B"]] == ["=x", 1, -2, None, "inf"]
    ld.write(result, tmp_path / "r.csv")
    lines = ["plot,'=x", "'=1+1,1.0", "'+N,-2.0", "'-P,", "'@home,inf"]
    assert (tmp_path / "r.csv").read_text().splitlines() == lines


def test_a_result_agrees_with_xarray():
    result = ld.stage_duration(random_model(0, "open"))
    pd.testing.assert_frame_equal(ld.to_table(result), result.to_dataframe().reset_index())


def test_variables_with_different_dims():
    data = xr.Dataset({"a": ("age", [1.0, 2]), "s": ("stage", [3.0]), "r": 4.0}, {"stage": ["x"]})
    table = ld.to_table(data)
    assert list(table) == ["age", "stage", "a", "s", "r"]
    close(
        table[["age", "a", "s", "r"]], [[0, 1, np.nan, 4], [1, 2, np.nan, 4], [np.nan] * 2 + [3, 4]]
    )


def test_a_collections_results_keep_its_order_and_labels():
    collection = ld.collect({"big": random_model(0), "small": two_stage()}, {"n": [5, 6]})
    table = ld.to_table(ld.life_expectancy(collection))
    assert table["from_stage_label"].tolist() == ["a", "b", "c", "young", "adult"]
    assert table["n"].tolist() == [5, 5, 5, 6, 6]
    close(table["life_expectancy"][3:], ld.life_expectancy(two_stage()))


def test_a_lazy_result_is_written_a_chunk_at_a_time(tmp_path, monkeypatch):
    pytest.importorskip("dask")
    monkeypatch.setattr(tidy, "_PIECE_CELLS", 30)
    result = xr.DataArray(np.arange(120.0).reshape(60, 2), dims=("draw", "stage"), name="x")
    events = []

    def noted(block):
        events.append("computed")
        return block

    lazy = result.chunk(draw=20)
    lazy.data = lazy.data.map_blocks(noted, meta=np.empty((0, 0)))
    pieces = tidy._pieces(lazy)
    next(pieces)
    assert len(events) == 1
    ld.write(lazy, tmp_path / "x.csv")
    assert len(events) == 1 + 3
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "x.csv"), ld.to_table(result))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "wide.xlsx"
    path.write_text("old")
    monkeypatch.setattr(writers, "_SHEET_ROWS", 10)
    with pytest.raises(ValueError, match="too large"):
        ld.write(xr.DataArray(np.zeros(10), dims="draw"), path)
    with pytest.raises(ValueError, match="must end in"):
        ld.write(two_stage(), tmp_path / "m.json")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_categorical_coordinate_is_a_column_of_its_labels():
    models = ld.combine({"a": two_stage(), "b": two_stage()})
    models = models.assign_coords(soil=("population", pd.Categorical(["wet", "dry"])))
    table = ld.to_table(models)
    assert table.soil.tolist() == ["wet"] * 4 + ["dry"] * 4
    assert ld.to_table(ld.growth_rate(models)).soil.tolist() == ["wet", "dry"]
