"""digits= and labels= change what is printed, and nothing that programs read."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from riskformula import Imputations, RatioCI, RiskformulaError
from riskformula.cli import main
from riskformula.reporting import style

LABELS = {"s": ("Stage", {1: "I", 2: "II"})}


@pytest.fixture(scope="module")
def data():
    frame = pd.DataFrame({"y": np.repeat([1, 0, 1, 0], [10, 40, 23, 27]), "s": [1] * 50 + [2] * 50})
    frame.attrs["variable_labels"] = {"s": "Tumour stage"}
    return frame


@pytest.fixture(scope="module")
def result(data):
    return RatioCI("y ~ factor(s)", data).fit()


@pytest.mark.parametrize(
    ("raw", "plain"),
    [
        ("factor(s)[T.2]", "Stage: II"),
        ("cut(age, c(50, 60), right=FALSE)[T.[50, 60)]", "age: 50 to <60"),
        ("cut(age, c(50, 60))[T.(50, 60]]", "age: >50 to 60"),
        ("I(s>=2)[T.True]:x", "Stage >= 2 \N{MULTIPLICATION SIGN} x"),
        ("log(x)", "log(x)"),
    ],
)
def test_terms_read_plainly(raw, plain):
    with style.styled(labels=LABELS):
        assert style.term(raw) == plain
    assert style.term(raw) == raw


def test_a_summary_has_the_labels_and_digits(result, data):
    for fitted in (result, RatioCI("y ~ factor(s)", Imputations([data, data])).fit()):
        summary = fitted.summary(digits=3, labels=LABELS)
        assert {"Stage", "II vs I"} <= {c for t in summary._tables for r in t.rows for c in r}
        assert "2.300 " in str(summary)
        assert summary.frame.equals(fitted.summary_frame())
        assert "Tumour stage" in str(fitted.summary())
        assert "Tumour stage" not in str(fitted.summary(labels=False))


def test_programs_read_the_same_report(result, tmp_path):
    result.save(tmp_path / "a.json", digits=1, labels=LABELS)
    result.save(tmp_path / "b.json", labels=False)
    a, b = (json.loads((tmp_path / f"{n}.json").read_text("utf-8"))["results"][0] for n in "ab")
    assert (a["estimates"], a["pooling"]) == (b["estimates"], b["pooling"])
    assert "digits=1" in a["call"]


def test_a_report_draws_later_with_the_labels(result):
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    ax = Figure().subplots()
    result._section({"labels": LABELS}).drawings[0](ax)
    assert any("II" in text.get_text() for text in ax.figure.findobj(Text))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"labels": {"stag": "Stage"}}, "'stag', which is no column"),
        ({"labels": {"s": {3: "III"}}}, "level '3' of 's'"),
        ({"labels": ["s"]}, "must be False, or a dict"),
        ({"digits": -1}, "whole number"),
    ],
)
def test_bad_styles_are_refused(result, given, message):
    with pytest.raises(RiskformulaError, match=message):
        result.summary(**given)


@pytest.mark.parametrize("method", ["summary", "summary_frame", "conf_int", "plot"])
def test_an_unknown_argument_names_the_method(result, method):
    with pytest.raises(
        TypeError, match=rf"^{method}\(\) takes no .*'alpah'.*are .*alpha"
    ) as caught:
        getattr(result, method)(alpah=0.1)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), RiskformulaError)


def test_the_flags(data, tmp_path, capsys):
    data.to_csv(path := tmp_path / "d.csv", index=False)
    main(["ratio", str(path), "y ~ s", "--digits", "3", "--label", "s=Stage", "s:1=I", "s:2=II"])
    printed = capsys.readouterr().out
    assert "II vs I" in printed
    assert "2.300 " in printed
