"""Cells as people type them: text, amounts, dates, answers and gaps."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimized_rf import TabularRFClassifier, TabularRFRegressor, _core
from optimized_rf._call import Call
from optimized_rf._frame import read_table

seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def read(cells):
    """What the first field of a column of these cells holds."""
    table = read_table(TabularRFRegressor(), pd.DataFrame({"x": cells}), reset=True).data
    return _core.read_fields(table, [False], table, Call())


@seeded
@given(
    cents=st.lists(st.integers(-(10**11), 10**11), min_size=30, max_size=40, unique=True),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\xa0,", "\u202f,"]),
    form=st.sampled_from(["{}", "${}", "{} €", "{}%", "{} CC", "CHF {}"]),
    brackets=st.booleans(),
)
def test_amounts_read_as_they_were_written(cents, marks, form, brackets):
    def write(value):
        text = form.format(f"{abs(value):,.2f}".translate(str.maketrans(",.", marks)))
        return text if value >= 0 else f"({text})" if brackets else f"-{text}"

    values = np.array(cents) / 100
    found = read([write(value) for value in values])["values"][0]
    assert np.allclose(found, values) or ("%" in form and np.allclose(100 * found, values))


@seeded
@given(
    seed=st.integers(0, 1000),
    day=st.sampled_from(["%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y"]),
    clock=st.sampled_from([" %H:%M", " %H:%M:%S", " %I:%M %p"]),
    is_clock_first=st.booleans(),
)
def test_dates_read_as_they_were_written(seed, day, clock, is_clock_first):
    seconds = 60 * np.random.default_rng(seed).integers(10**7, 3 * 10**7, 60)
    cells = pd.to_datetime(seconds, unit="s").strftime(
        f"{clock} {day}" if is_clock_first else day + clock
    )
    np.testing.assert_array_equal(read(cells)["values"][0], seconds)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%MZ", "%Y-%m-%d %H:%M:%S+00", "%Y%m%dT%H%M%SZ", "%G-W%V-%uT%H:%M"]
)
def test_iso_8601(form):
    seconds = 1_700_000_040 + 86_460 * np.arange(60)
    cells = pd.to_datetime(seconds, unit="s").strftime(form)
    np.testing.assert_array_equal(read(cells)["values"][0], seconds)


@seeded
@given(st.lists(st.text("0123456789.,:/-+ ()%$TZWAPMjané€\0", max_size=24), min_size=1))
def test_any_cells_are_read_without_a_fault(cells):
    assert all(len(values) == len(cells) for values in read(cells)["values"])


@pytest.mark.parametrize(
    "cells",
    [
        [f"{a:02}/{b:02}/2024" for a in range(1, 13) for b in range(1, 13)],
        [f"{a},{b}" for a in range(1, 13) for b in range(101, 113)],
    ],
)
def test_two_readings_warn(cells):
    with pytest.warns(UserWarning, match="'x'"):
        TabularRFRegressor().fit(pd.DataFrame({"x": cells}), np.arange(len(cells)))


def test_other_spellings_of_answers_and_gaps():
    X = pd.DataFrame({"member": ["Yes", "No", None] * 100})
    model = TabularRFRegressor(random_state=0).fit(X, [1.0, 2.0, 5.0] * 100)
    cells = ["Y", "true", "1", "n", "FALSE", "0", "NA", "None"]
    found = model.predict([{"member": cell} for cell in cells])
    np.testing.assert_allclose(found, [1, 1, 1, 2, 2, 2, 5, 5], atol=0.1)


def messages(n_rows, alphabet, seed):
    words = ["".join(w) for w in np.random.default_rng(0).choice(list(alphabet), (300, 5))]
    drawn = np.random.default_rng(seed).integers(300, size=(n_rows, 8))
    texts = [" ".join(words[k] for k in row) for row in drawn]
    return pd.DataFrame({"message": texts}), (drawn < 20).any(axis=1)


@pytest.mark.parametrize(
    "alphabet",
    ["abcdefghiklmno", "абвгдежзиклмно", "山川田人口日月火水木金", "😀😂😎🙃🤔🥳🍕🚗🔥💰🎉"],
)
def test_text_is_read_in_any_script(alphabet):
    model = TabularRFClassifier(random_state=0).fit(*messages(1500, alphabet, 1))
    assert model.score(*messages(500, alphabet, 2)) > 0.9
    assert len(pickle.dumps(model)) < 2_000_000


def test_a_stream_reads_text_and_text_features_can_forbid_it():
    X, y = messages(3000, "abcdefghiklmno", 1)
    model = TabularRFClassifier(random_state=0)
    for start in range(0, 3000, 1000):
        model.partial_fit(X[start : start + 1000], y[start : start + 1000], classes=[False, True])
    assert model.score(*messages(500, "abcdefghiklmno", 2)) > 0.85
    with pytest.warns(UserWarning, match="column"):
        blind = TabularRFClassifier(text_features=[]).fit(X, y)
    assert blind.feature_importances_.tolist() == [0]


def test_an_id_is_ignored_and_the_schema_says_so():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"id": [f"{k:x}" for k in rng.integers(2**60, size=800)]})
    X["price"] = [f"${value:,.2f}" for value in rng.uniform(0, 5000, 800)]
    y = rng.normal(size=800) + X["price"].str.len()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = TabularRFRegressor(random_state=0).fit(X, y)
    assert pd.DataFrame(model.schema_)["kind"].tolist() == ["ignored", "number"]
    assert model.feature_importances_.tolist() == [0, 1]
    assert "price" in model._repr_html_()


@pytest.mark.parametrize("n_rows", [405_000, 420_000])
def test_very_many_numerals_are_numbers_and_a_stray_word_is_a_gap(n_rows):
    cells = [f"{row}.5" for row in range(n_rows)]
    cells[7] = "refused"
    np.testing.assert_array_equal(read(cells)["values"][0][6:9], [6.5, np.nan, 8.5])


def test_a_factor_of_a_thousand_is_no_unit():
    values = read([f"{number}.5" for number in range(100, 200)] + ["35K"])["values"][0]
    np.testing.assert_array_equal(values[-2:], [199.5, np.nan])


def test_bare_numbers_among_percentages_warn_in_fit():
    cells = [f"{row % 90}{'%' if row % 3 else ''}" for row in range(300)]
    with pytest.warns(UserWarning, match="percent"):
        TabularRFRegressor().fit(pd.DataFrame({"x": cells}), np.arange(300) % 90)


def test_an_unseen_letter_among_others_is_no_answer():
    X = pd.DataFrame({"deck": list("ABCDEFGT") * 30})
    model = TabularRFRegressor(random_state=0).fit(X, np.arange(240) % 8)
    assert len(set(model.predict(pd.DataFrame({"deck": list("NYZ")})))) == 1


def test_a_categorical_of_gaps_and_an_accented_id_are_ignored():
    empty = pd.Categorical([None] * 400, categories=["a"])
    X = pd.DataFrame({"empty": empty, "id": [f"Rückgabeschein-{row:05}" for row in range(400)]})
    with pytest.warns(UserWarning, match="No column of X is usable"):
        model = TabularRFRegressor(random_state=0).fit(X, np.arange(400.0))
    assert model.schema_["kind"] == ["ignored"] * 2
    assert model.schema_["note"][0] == "it has only gaps"
