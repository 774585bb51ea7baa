"""Missing values, levels, event codings and column types."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP, RiskformulaWarning

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")
FORMULA = "death ~ grade + age + sex + I(kappa > 1) + high_flc"


@pytest.fixture(scope="module")
def data(flchain):
    d = flchain.iloc[::8].drop(columns="chapter").reset_index(drop=True)
    return d.assign(grade=np.array(["low", "mid", "top"])[(d.flc_grp - 1) // 4])


@pytest.fixture(scope="module")
def holed(data):
    columns = ["death", "grade", "age", "sex", "kappa", "high_flc"]
    return pd.DataFrame({name: data[name].mask(data.index == i) for i, name in enumerate(columns)})


def estimate(formula, data, **options):
    return RAP(formula, data, **options).fit().estimate


def comparisons(result):
    return result.index.get_level_values("comparison").tolist()


def arrow_nan(frame):
    values = pa.array(frame.kappa.to_numpy(), from_pandas=False)
    return frame.assign(kappa=pd.arrays.ArrowExtensionArray(values))


TYPES = {
    "polars categorical": lambda d: pl.from_pandas(d).cast({"grade": pl.Categorical}),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow NaN": arrow_nan,
    "arrow dictionary": lambda d: pa.table(d.astype({"grade": "category"})).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "object": lambda d: d.astype(object),
    "boolean": lambda d: d.astype({"death": "boolean", "high_flc": "boolean"}),
    "small": lambda d: d.astype({"age": "UInt8", "kappa": "float32"}),
    "category": lambda d: d.astype(dict.fromkeys(["death", "grade", "high_flc"], "category")),
    "sparse": lambda d: d.astype({"high_flc": pd.SparseDtype(float, 0)}),
    "repeated index": lambda d: d.set_axis([7] * len(d)),
    "polars": pl.from_pandas,
    "lazy polars": lambda d: pl.from_pandas(d).lazy(),
    "polars enum": lambda d: pl.from_pandas(d).cast({"grade": pl.Enum(["low", "mid", "top"])}),
}


@pytest.mark.parametrize("kind", TYPES)
def test_column_types_do_not_matter(kind, holed):
    result = RAP(FORMULA, TYPES[kind](holed)).fit()
    assert result.nobs == len(holed) - 6
    assert comparisons(result.estimate) == ["mid vs low", "top vs low"]
    assert_allclose(result.estimate, estimate(FORMULA, holed.dropna()))


def test_users_frame_is_unchanged(data):
    frame = data.assign(grade=pd.Categorical(data.grade, ["none", "low", "mid", "top"]), n=1)
    before = frame.copy(deep=True)
    formula = "death ~ grade + scale(age) + np.sqrt(kappa, out=kappa)"
    RAP(formula, frame, weights="n", reference={"grade": "top"})
    pd.testing.assert_frame_equal(frame, before)


def test_model_ignores_later_changes_to_the_frame(data):
    frame = data.copy()
    model = RAP(FORMULA, frame)
    frame.loc[:, "age"] = 0
    assert_allclose(model.fit().estimate, estimate(FORMULA, data))


@pytest.mark.parametrize("term", ["ns(age, 3)", "poly(age, 2)", "I(age - mean(age))"])
def test_incomplete_rows_go_before_transforms(term, data):
    frame = data.assign(sex=data.sex.mask(data.age > 85))
    formula = f"death ~ high_flc + sex + {term}"
    complete = frame[frame.age <= 85]
    assert_allclose(RAP(formula, frame).fit().params, RAP(formula, complete).fit().params)


def test_summary_counts_dropped_rows_by_column(holed):
    assert "2 (missing death: 1, age: 1)" in str(
        RAP("death ~ high_flc + age", holed.fillna({"high_flc": 0})).fit().summary()
    )


def test_frequencies_place_knots_as_repeated_rows_do(data):
    frame, formula = data.assign(n=data.age // 20 - 2), "death ~ high_flc + ns(age, 3)"
    repeated = frame.loc[frame.index.repeat(frame.n)]
    assert_allclose(
        RAP(formula, frame, weights="n").fit().params, RAP(formula, repeated).fit().params
    )


def test_unused_levels_go_and_category_order_stays(data):
    grade = pd.Categorical(data.grade, ["none", "top", "mid", "low"])
    frame = data.assign(grade=grade, age=data.age.mask(data.grade == "top"))
    assert comparisons(estimate("death ~ grade + age", frame)) == ["low vs mid"]


@pytest.mark.parametrize(
    ("term", "reference", "first"),
    [
        ("grade", {"grade": "top"}, "low vs top"),
        ("C(grade, Sum)", {"grade": "top"}, "low vs top"),
        ("relevel(grade, 'mid')", {"grade": "top"}, "low vs top"),
        ("relevel(grade, 'top')", None, "low vs top"),
        ("C(grade, Treatment('top'))", None, "low vs top"),
        ("factor(grade, levels=c('top', 'low', 'mid'))", None, "low vs top"),
        ("high_flc", {"high_flc": 1}, "0 vs 1"),
        ("factor(high_flc)", {"high_flc": "1"}, "0 vs 1"),
        ("I(kappa > 2)", {"kappa": True}, "False vs True"),
    ],
)
def test_reference_level(term, reference, first, data):
    result = estimate(f"death ~ {term} + age", data, reference=reference)
    plain = "grade" if "grade" in term else term
    assert comparisons(result)[0] == first
    assert result.iloc[0] == pytest.approx(-estimate(f"death ~ {plain} + age", data).iloc[-1])


@pytest.mark.parametrize(
    ("codes", "outcome", "stated"),
    [
        ([0.0, 1.0], "y", "y = 1"),
        ([1, 2], "y", "y = 2"),
        ([False, True], "y", "y = True"),
        (["no", "yes"], "y == 'yes'", "y == 'yes'"),
        (["0", "1"], "y == 1", "y == 1"),
        ([2, 1], "y == 1", "y == 1"),
        ([0, 9], "y > 0", "y > 0"),
    ],
)
@pytest.mark.parametrize("left", ["{}", "Surv(futime, {})"])
def test_event_codings(codes, outcome, stated, left, data):
    frame = data.assign(y=np.array(codes)[data.death])
    result = RAP(f"{left.format(outcome)} ~ high_flc + age", frame).fit()
    assert_allclose(result.estimate, estimate(f"{left.format('death')} ~ high_flc + age", data))
    assert stated in str(result.summary())


@pytest.mark.parametrize(
    ("term", "values", "message"),
    [
        ("x", ["1", "2", "2", "."], "'x' holds numbers, and '.'"),
        ("x", ["F", "M", " "], "'x' is blank"),
        ("I(x == 'W' | kappa > 1)", ["F", "M"], "'W', which never occurs"),
    ],
)
def test_doubtful_text_warns(term, values, message, data):
    with pytest.warns(RiskformulaWarning, match=message):
        RAP(f"death ~ high_flc + age + {term}", data.assign(x=np.resize(values, len(data))))
