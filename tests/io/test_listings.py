"""Listings whose cells must be placed with care, and tables that are no correlation matrix."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import corrplex as cx
from corrplex.io import InputWarning, read_data, read_marginals, read_target, read_weights

THREE = [[1, 0.3, -0.2], [0.3, 1, 0.5], [-0.2, 0.5, 1]]
pytestmark = pytest.mark.filterwarnings("ignore::corrplex.io.InputWarning")

LISTINGS = {
    "sas, labels and counts": (
        "paid_amount fire Total",
        """
                The SAS System        09:41 Friday, June 5, 2020   1

                      The CORR Procedure

          3  Variables:    paid_amount fire        Total

               Pearson Correlation Coefficients
                  Prob > |r| under H0: Rho=0
                    Number of Observations

                       paid_
                      amount          fire

paid_amount          1.00000       0.30000
Paid in 2019                        0.0094
                          74            73

fire                 0.30000       1.00000
                      0.0094
                          73            73

Total               -0.20000       0.50000
All lines             0.0876        <.0001
                          74            73
\f               The SAS System        09:41 Friday, June 5, 2020   2

               Pearson Correlation Coefficients
                  Prob > |r| under H0: Rho=0
                    Number of Observations

                       Total

paid_amount         -0.20000
Paid in 2019          0.0876
                          74

fire                 0.50000
                      <.0001
                          73

Total                1.00000
All lines
                          74
""",
    ),
    "sas, no p-values": (
        "a b c",
        """3  Variables:  a  b  c\n\nPearson Correlation Coefficients, N = 74\n
           a         b         c
a    1.00000   0.30000  -0.20000
b    0.30000   1.00000   0.50000
c   -0.20000   0.50000   1.00000""",
    ),
    "stata, names that begin alike": (
        "claims_motor_net claims_marine_gross claims_fire_all",
        """. correlate claims_*\n(obs=74)\n
             | claims.. claim~ss
-------------+------------------
claims_mot~t |   1.0000
claims_mar~s |   0.3000   1.0000
claims_fir~l |  -0.2000   0.5000

             | claims..
-------------+---------
claims_fir~l |   1.0000""",
    ),
    "spss, spearman": (
        "Range b Mean",
        """Correlations\n\tRange\tb\tMean
Spearman's rho\tRange\tCorrelation Coefficient\t1.000\t.300**\t-.200\n\t\tSig. (2-tailed)\t.\t.009\t.088
\t\tN\t74\t74\t74\n\tb\tCorrelation Coefficient\t.300**\t1.000\t.500**\n\t\tSig. (2-tailed)\t.009\t.\t.000
\t\tN\t74\t74\t74\n\tMean\tCorrelation Coefficient\t-.200\t.500**\t1.000\n\t\tSig. (2-tailed)\t.088\t.000\t.
\t\tN\t74\t74\t74\n** Correlation is significant at the 0.01 level (2-tailed).""",
    ),
    "spss, a box": (
        "a b c",
        """Correlations
|-|-------------------|------|------|------|
| |                   |a     |b     |c     |
|-|-------------------|------|------|------|
|a|Pearson Correlation|1     |.300**|-.200 |
| |Sig. (2-tailed)    |      |.009  |.088  |
|b|Pearson Correlation|.300**|1     |.500**|
| |Sig. (2-tailed)    |.009  |      |.000  |
|c|Pearson Correlation|-.200 |.500**|1     |
| |Sig. (2-tailed)    |.088  |.000  |      |""",
    ),
    "corrr, fashion": (
        "a b c",
        "  term    a    b    c\n1    a       .30 -.20\n2    b  .30       .50\n3    c -.20  .50",
    ),
    "corrr, shaved": ("a b c", "  rowname    a   b c\n1       a\n2       b  .30\n3       c -.20 .50"),
    "corrr, write.csv": (
        "a b c",
        '"","term","a","b","c"\n"1","a",NA,.3,-.2\n"2","b",.3,NA,.5\n"3","c",-.2,.5,NA',
    ),
    "corrr, a tibble": (
        "a b c",
        """Correlation computed with\n• Method: 'pearson'\n• Missing treated using: 'pairwise.complete.obs'
# A tibble: 3 × 4\n  term      a     b     c\n  <chr> <dbl> <dbl> <dbl>
1 a      NA     0.3  -0.2\n2 b       0.3  NA     0.5\n3 c      -0.2   0.5  NA  """,
    ),
    "corrr, stretched": ("a b c", "  x y    r\n1 a a   NA\n2 a b  0.3\n3 a c -0.2\n4 b c  0.5"),
    "easystats": (
        "a b c",
        """# Correlation Matrix (pearson-method)\n\nParameter |       c |      b\n----------------------------
a         |   -0.20 | 0.30**\nb         | 0.50*** |       \n\np-value adjustment method: Holm (1979)""",
    ),
    "easystats, pairs": (
        "a b c",
        """# Correlation Matrix (pearson-method)\n
Parameter1 | Parameter2 |     r |         95% CI | t(72) |         p
--------------------------------------------------------------------
a          |          b |  0.30 | [ 0.08,  0.49] |  2.67 | 0.019*
a          |          c | -0.20 | [-0.41,  0.03] | -1.73 | 0.088
b          |          c |  0.50 | [ 0.31,  0.65] |  4.90 | < .001***

p-value adjustment method: Holm (1979)\nObservations: 74""",
    ),
    "a journal, without one deviation": (
        "a b c",
        """Variable    M    SD     1     2    3
1. a      3.1  1.20     —   .30*  -.20
2. b      0.4                 —   .50**
3. c           2.60                —""",
    ),
    "a journal, with a column of reliabilities": (
        "a b c",
        """         M    SD   α      1     2
1. a   3.1  1.20
2. b   0.4  0.50        .30
3. c   7.0  2.60  .81  -.20   .50""",
    ),
    "both triangles, with gaps": (
        "a b c",
        "      a     b     c\na     1        -0.2\nb   0.3     1\nc         0.5     1",
    ),
    "pandas, a constant column": (
        "a b c",
        pd.DataFrame(THREE, list("abc"), list("abc")).reindex(list("akbc"), columns=list("akbc")).to_string(),
    ),
    "pairs, a longer heading": ("a b c", "x,y,Pearson r\na,b,0.3\na,c,-0.2\nb,c,0.5"),
}


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.txt").write_text(text, encoding="utf-8")
        return tmp_path / "t.txt"

    return write


@pytest.mark.parametrize("form", LISTINGS)
def test_listings(form, file):
    names, text = LISTINGS[form]
    assert_array_equal(read_target(file(text), names.split()), THREE)
    assert_array_equal(read_target(file(text)), THREE)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 999), st.integers(3, 6), st.sampled_from("<>"))
def test_a_blank_between_spaces_shifts_nothing(tmp_path_factory, seed, size, side):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "gaps.txt"
    lower = np.tril(rng.uniform(-1, 1, (size, size)).round(2), -1)
    rows = [["Variable", "M", "SD", "alpha", *map(str, range(1, size + 1))]]
    for i in range(size):
        beside = [f"{x:.2f}" if x > 0.3 else "" for x in rng.random(3)]
        rows.append([f"{i + 1}. v{i}", *beside, *(f"{x:.2f}" for x in lower[i, :i]), "1"])
    path.write_text("\n".join("".join(f"{cell:{side}10}" for cell in row) for row in rows))
    assert_array_equal(read_target(path), lower + lower.T + np.eye(size))


def test_records_between_spaces_keep_their_columns(file):
    text = "fire  flood  wind\n   3      1     7\n          4     2\n   5      2\n   1      9     4"
    assert read_data(file(text), ["flood", "wind"], drop_missing=True).values.tolist() == [
        [1, 7],
        [4, 2],
        [9, 4],
    ]
    assert read_data(file("a b c\n3 1 7\n10  2\n1 9 4"), ["a", "c"]).values.tolist() == [
        [3, 7],
        [10, 2],
        [1, 4],
    ]
    laws = read_marginals(file("name  family    mean  sd  variance\nx     normal       1             4"))
    assert laws["x"].var() == pytest.approx(4)
    with pytest.raises(cx.InputError, match=r"row 3: .*too few cells"):
        read_data(file("fire flood wind\n3 1 7\n4 2\n1 9 4"), ["fire", "flood"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Variable M SD 1 2 3\n1. a 3 1.2 1\n2. b 0.4 .30 1\n3. c 7 2.6 -.20 .50 1", "too few cells"),
        *(
            (f"x,y,{name}\na,b,.3\na,c,.1\nb,c,.5", "call the column r")
            for name in ("p", "p-value", "R²", "r.squared", "sig")
        ),
        ("a,b\n1,.3\n.3,1\n.2,.1", "not understood.*plain form.*'a,1,0.3'"),
        ("a,b\n1,2.5\n2.5,1", "percentage"),
        (",a,b,c\na\nb,1.5\nc,2,1.25", "percentage"),
    ],
)
def test_refusals(text, message, file):
    with pytest.raises(cx.InputError, match=message):
        read_target(file(text))


def test_weights_may_have_any_heading(file):
    assert read_weights(file("x,y,trust\na,b,3\na,c,1\nb,c,5")).values[0].tolist() == [1, 3, 1]


@pytest.mark.parametrize("text", ["1,1.12,.3\n1.12,1,.5\n.3,.5,1", "x,y,r\na,b,1.12\na,c,.3\nb,c,.5"])
def test_an_estimate_beyond_one_is_kept(text, file):
    assert read_target(file(text)).values[0].tolist() == [1, 1.12, 0.3]


def test_a_constant_column_is_left_out_aloud_unless_it_is_wanted(file):
    path = file(",k,a,b\nk,,,\na,,1.0,0.3\nb,,0.3,1.0")
    with pytest.warns(InputWarning, match="left out 'k'.*constant"):
        assert read_target(path).names == ("a", "b")
    with pytest.raises(cx.InputError, match="cell B2"):
        read_target(path, ["k", "a"])


@pytest.mark.parametrize(("setting", "stored", "right"), [(True, 0, None), (True, 0.4, 0.4), (False, 0, 0)])
def test_a_stored_zero_counts_only_if_it_was_worked_out(setting, stored, right, tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, "=A1*0.4"])
    book.active.append([None, 1])
    book.calculation.fullCalcOnLoad = setting
    book.save(tmp_path / "draft.xlsx")
    with zipfile.ZipFile(tmp_path / "draft.xlsx") as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/|></v)>", f"</f><v>{stored}</v>".encode(), old.read(name)))
    if right is None:
        with pytest.raises(cx.InputError, match="cell B1: the formula"):
            read_target(tmp_path / "t.xlsx")
    else:
        assert read_target(tmp_path / "t.xlsx").values[0, 1] == right


@pytest.mark.parametrize("labels", ["none", "names", "numbers"])
@pytest.mark.parametrize("triangle", [np.tril, np.triu, np.array])
def test_a_matrix_is_measured_before_it_is_parsed(labels, triangle, file, monkeypatch):
    frame = pd.DataFrame(triangle(0.25 + 0.75 * np.eye(220))).replace(0, np.nan)
    frame = frame.rename(index="v{}".format, columns="v{}".format) if labels == "names" else frame
    path = file(frame.to_csv(header=labels != "none", index=labels != "none"))
    monkeypatch.setattr("corrplex._limits.VARIABLES", 220)
    assert read_target(path).values.shape == (220, 220)
    monkeypatch.setattr("corrplex._limits.VARIABLES", 219)
    monkeypatch.setattr("corrplex.io.cells._delimited._rows", None)
    with pytest.raises(cx.LimitError, match="220, but the limit is 219"):
        read_target(path)
