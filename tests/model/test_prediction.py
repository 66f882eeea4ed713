"""An answer follows from the model's numbers and from its own row."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import is_classifier
from support import classifier, describe, every_model, regressor
from tables import answers, both_tasks, fitted, shop, table_for

X, score = shop(1000)
LATER, later_score = shop(500, seed=1)


@both_tasks
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_description_gives_the_models_answers(task):
    model, rows = fitted(task), LATER.assign(town=["new", None, *LATER["town"][2:]])
    described = describe(model)

    def position(field):
        values = rows.iloc[:, field.column]
        if field.kind == "category":
            places = pd.Index(field.levels).get_indexer(values) + 1
        else:
            parts = {
                "number": lambda: values,
                "trend": lambda: (values - pd.Timestamp(0)).dt.total_seconds(),
                "hour": lambda: values.dt.hour,
                "weekday": lambda: values.dt.day_of_week,
                "month": lambda: values.dt.month - 1,
                "day_of_month": lambda: values.dt.day - 1,
                "days_to_month_end": lambda: values.dt.days_in_month - values.dt.day,
            }
            places = np.interp(parts[field.kind](), field.knots, range(len(field.knots)))
        return np.where(values.isna(), field.missing, places)

    def look_up(tables):
        pairs = zip(map(position, described.encoder), tables, strict=True)
        return [[np.interp(at, range(len(table)), x) for x in table.T] for at, table in pairs]

    additive = look_up([field.additive for field in described.encoder])
    scores = described.intercept + np.sum([term for term in additive if term], axis=0).T
    for member in described.members:
        z = np.array([x for field in look_up(member.tables) for x in field]).T
        angles = -2 * np.pi * z @ member.frequencies.T
        features = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(z), -1)
        scores = scores + features @ member.coefficients.T
    if is_classifier(model):
        expected = 1 / (1 + np.exp(-scores[:, 0] / described.link.temperature))
    else:
        expected = described.link.offset + described.link.scale * scores[:, 0]
        expected = expected.clip(described.link.low, described.link.high)
    np.testing.assert_allclose(answers(model, rows), expected, atol=1e-3)


@every_model
@pytest.mark.parametrize("make", [classifier, regressor])
def test_a_row_does_not_depend_on_the_others_in_the_call(make, mode):
    X, y = table_for(make(mode), 1000)
    model = make(mode).fit(X, y)
    together = answers(model, X)
    for rows in (slice(7, 8), slice(3, 20), slice(None, None, -3)):
        np.testing.assert_array_equal(answers(model, X[rows]), together[rows])
