"""Files as people type them, where a near miss could give a different model in silence."""

import pandas as pd
import pytest

import labelled_demog as ld
from tests.models import close

BY_AGE = "{},from,to,p\n0,well,well,0.9\n1,well,well,0.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "typed.csv").write_text(text)
        return tmp_path / "typed.csv"

    return save


@pytest.mark.parametrize("header", ["Age (years)", "age_class", "Age group", "age in yrs"])
def test_other_headers_for_age(saved, header):
    model = ld.read(saved(BY_AGE.format(header)), last_age="open")
    close(ld.life_expectancy(model, newborns="first"), 2.8)


def test_age_classes_that_are_words_tell_models_apart(saved):
    text = "age class,from,to,p\nyoung,well,well,0.9\nold,well,well,0.5\n"
    with pytest.warns(UserWarning, match="no plain ages"):
        close(ld.life_expectancy(ld.read(saved(text))), [[10], [2]])


def test_ages_in_months_are_pointed_out(saved):
    with pytest.warns(UserWarning, match="not years"):
        ld.read(saved(BY_AGE.format("Age (months)")), last_age="open")
    with pytest.warns(UserWarning, match="not years"):
        ld.read_life_table(saved("Age (months),lx\n0,1\n6,0.5\n12,0\n"))


def test_stages_that_differ_only_in_case_are_pointed_out(saved):
    with pytest.warns(UserWarning, match="'young', 'Young'.*different stages"):
        ld.read(saved("from,to,value\negg,young,0.05\nyoung,young,0.2\nYoung,egg,40\n"))
    census = pd.DataFrame({"id": 1, "time": [1, 2, 3], "stage": ["large", "large ", "dead"]})
    with pytest.warns(UserWarning, match="'large', 'large '"):
        ld.construct.census_model(census)


@pytest.mark.parametrize("births", ["Fecundities", "Fertilities", "Births", "Recruitment"])
def test_ordinary_titles_name_the_parts(saved, births):
    text = f"Survival\n,a,b\na,0.2,0\nb,0.4,0.7\n\n{births}\n,a,b\na,0,1.5\nb,0,0\n"
    close(ld.net_reproductive_rate(ld.read(saved(text))), 2.5)
