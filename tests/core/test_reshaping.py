import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close, dense, each_kind, random_model, same, two_stage


@each_kind
def test_flatten_and_the_projection_matrix_match_blocks_built_by_hand(kind):
    model = random_model(1, kind, fission=True, clonal=True)
    close(ld.projection_matrix(model), sum(dense(model)))
    close(dense(ld.flatten(model)), dense(model))


def test_unflatten_inverts_flatten():
    model = ld.combine([random_model(seed, "open", fission=True) for seed in (1, 2)])
    xr.testing.assert_identical(ld.unflatten(ld.flatten(model)), model)
    closed = random_model(1, "closed")
    close(dense(ld.unflatten(ld.flatten(closed))), dense(closed))


def test_unflatten_reads_labels_in_any_order():
    model = random_model(1, "open")
    flat = ld.flatten(model).drop_vars(["flat_age", "flat_stage", "last_age"])
    shuffled = flat.isel(from_stage=np.random.default_rng(0).permutation(12))
    same(ld.unflatten(shuffled, last_age="open").transition, model.transition)
    with pytest.raises(ValueError, match="last_age"):
        ld.unflatten(flat)
    with pytest.raises(ValueError, match="from '3::a' to '3::a'"):
        ld.unflatten(flat, last_age="closed")


@each_kind
def test_transition_splits_into_survival_and_switching_and_back(kind):
    model = random_model(2, kind)
    model.transition[..., 1] = 0
    parts = ld.split_transition(model)
    close(parts.survival, model.transition.sum("to_stage"))
    assert parts.switching[..., 1].isnull().all()
    xr.testing.assert_allclose(ld.join_transition(parts), model)
    with pytest.raises(ValueError, match="sums to 2"):
        ld.join_transition(parts.assign(switching=2 * parts.switching))


@pytest.mark.parametrize(
    "marks",
    [
        "first_row_without_diagonal",
        [("young", "adult")],
        [[False, True], [False, False]],
        [[0, 1.5], [0, 0]],
    ],
)
def test_a_total_splits_by_any_marking(marks):
    total = ld.model(projection=ld.projection_matrix(two_stage()))
    xr.testing.assert_allclose(ld.split_projection(total, marks), two_stage())


def test_the_first_entry_of_the_first_row_is_never_guessed():
    leslie = ld.model(projection=[[0.4, 2, 3], [0.5, 0, 0], [0, 0.3, 0]])
    with pytest.raises(ValueError, match="may be births or stasis"):
        ld.split_projection(leslie, "first_row")
    close(ld.net_reproductive_rate(ld.split_projection(leslie, "first_row_with_diagonal")), 1.85)
    with pytest.raises(ValueError, match=r"After the split: Survival.*Check which entries"):
        ld.split_projection(leslie, [(1, 2)])


def test_combine_matches_by_label_and_fills_absent_parts():
    plain = random_model(1, "open", born=1)
    other = random_model(2, "closed", clonal=True).isel(from_stage=[2, 0, 1], age=[3, 1, 0, 2])
    both = ld.combine({"plain": plain, "other": other.assign_coords(site="x")}, dim="case")
    assert both.last_age.values.tolist() == ["open", "closed"]
    close(ld.growth_rate(both), [ld.growth_rate(plain), ld.growth_rate(other)])


def test_combine_keeps_known_and_unknown_totals_apart():
    model = two_stage()
    total = ld.model(projection=ld.projection_matrix(model))
    batch = ld.combine([model, total, model.drop_vars("fertility")])
    rate = ld.growth_rate(model).item()
    close(ld.growth_rate(batch), [rate, rate, np.nan])
    assert ld.check(batch).undivided.values.tolist() == [False, True, False]
    assert ld.life_expectancy(batch).isnull().all("from_stage").values.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (random_model(1, "open", stages=2), "lacks 'c'.*collect"),
        (random_model(1, "open", ages=5), "age has 4"),
        (random_model(1), "only one has ages"),
        (random_model(1, "open").expand_dims(year=[1]), "batch dims"),
    ],
)
def test_combine_explains_what_it_cannot_combine(other, message):
    with pytest.raises(ValueError, match=f"Cannot combine 'y' with 'x'.*{message}"):
        ld.combine({"x": random_model(1, "open"), "y": other})
