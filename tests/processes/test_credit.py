from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import corrplex as cx
from corrplex.processes import CreditPortfolio

EXPOSURES, OWN = np.array([1.5, 0.5, 2, 0, 1]), np.array([0.1, 0, 0.05, 0.2, 0.1])
GLOBAL, SECTOR = np.array([0.2, 1, 0, 0.5, 0.3]), np.array([0.5, 0.1, 1, 0.4, 0])
BOOK = CreditPortfolio(
    EXPOSURES,
    OWN,
    global_rate=0.3,
    global_probability=GLOBAL,
    sectors=["bank", "oil", "bank", "oil", "bank"],
    sector_rate={"oil": 0.7, "bank": 0.2},
    sector_probability=SECTOR,
)
OUTCOMES = np.array(list(product([False, True], repeat=5)))
BANKS = np.array([1, 0, 1, 0, 1])


def outcome_probabilities(t):
    """By inclusion and exclusion over the sets that survive."""
    shocks = [(0.3, GLOBAL), (0.2, SECTOR * BANKS), (0.7, SECTOR * (1 - BANKS))]
    survive = [
        np.exp(-t * (OWN[s].sum() + sum(r * (1 - np.prod(1 - p[s])) for r, p in shocks))) for s in OUTCOMES
    ]
    return np.array(
        [sum((-1) ** (s & d).sum() * p for s, p in zip(OUTCOMES, survive) if (s | d).all()) for d in OUTCOMES]
    )


def test_number_of_defaults_in_the_reference_example():
    book = CreditPortfolio([1] * 5, 0.01, global_rate=0.2, global_probability=0.1)
    expected = [
        0.876426880705,
        0.102504195937,
        0.0181882915142,
        0.00264061715324,
        0.000230371620755,
        9.64306994027e-06,
    ]
    assert_allclose(book.loss(1).probs, expected, rtol=1e-9)
    assert book.loss(1).ppf(0.995) == 2
    assert "5 obligors" in repr(book)


def test_exact_results_agree_with_enumeration():
    probs, law = outcome_probabilities(2), BOOK.loss(2, unit=0.5)
    assert_allclose(
        law.pmf(np.arange(11) / 2), np.bincount((OUTCOMES @ (2 * EXPOSURES)).astype(int), probs), atol=1e-14
    )
    assert_allclose(BOOK.default_probabilities(2), probs @ OUTCOMES)
    cov = np.cov(OUTCOMES.T, aweights=probs.clip(0), ddof=0)
    assert_allclose(BOOK.default_cov(2), cov, atol=1e-14)
    assert BOOK.default_corr(2)[0, 1] == pytest.approx(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]))
    assert BOOK.process.survival([2] * 5) == pytest.approx(probs[0])
    assert BOOK.loss(0, unit=0.5).pmf(0) == 1


def assert_shares_are(counts, probs):
    size = counts.sum()
    assert (np.abs(counts / size - probs) <= 4.5 * np.sqrt(probs.clip(0) / size) + 1e-12).all()


def test_default_times_have_the_marshall_olkin_law():
    times = BOOK.default_times(50_000, random_state=0)
    assert_shares_are(np.bincount((times <= 2) @ [16, 8, 4, 2, 1], minlength=32), outcome_probabilities(2))
    assert stats.kstest(times[:, 0] * (0.1 + 0.3 * 0.2 + 0.2 * 0.5), "expon").pvalue > 1e-3
    at = [0.5, 2, 0.1, 1, 3]
    assert (times > at).all(axis=1).mean() == pytest.approx(BOOK.process.survival(at), abs=0.007)
    both = 0.3 * 0.5 + 0.7 * 0.1 * 0.4
    assert (times[:, 1] == times[:, 3]).mean() == pytest.approx(both / (0.37 + 0.63 - both), abs=0.007)


def test_simulated_losses_have_the_exact_law():
    losses = BOOK.simulate_losses(50_000, 2, random_state=0)
    assert_shares_are(np.bincount((2 * losses).astype(int)), BOOK.loss(2, unit=0.5).pmf(np.arange(11) / 2))


def test_names_align_and_a_safe_obligor_never_defaults():
    book = CreditPortfolio({"safe": 1, "risky": 2}, {"risky": 1, "safe": 0})
    assert np.isinf(book.default_times(3, random_state=0)).tolist() == [[True, False]] * 3
    assert book.loss().values.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CreditPortfolio([], 0.1), "one amount"),
        (lambda: CreditPortfolio([1, 1], [0.1] * 3), "one number for each of X1 and X2"),
        (lambda: CreditPortfolio({"a": 1}, {"b": 1}), "`idiosyncratic_rate` lacks 'a'"),
        (lambda: CreditPortfolio([1], 0.1, global_rate=1), "needs `global_probability`"),
        (lambda: CreditPortfolio([1], 0.1, global_probability=0.5), "needs `global_rate`"),
        (lambda: CreditPortfolio([1], 0.1, sector_rate=1), "need `sectors`"),
        (lambda: CreditPortfolio([1], 0.1, sectors=[None]), "labels"),
        (
            lambda: CreditPortfolio([1], 0.1, sectors=["a"], sector_rate={"b": 1}, sector_probability=1),
            "`sector_rate` lacks 'a'",
        ),
        (lambda: BOOK.loss(), "'X1' is 1.5, not a multiple"),
        (lambda: BOOK.loss(unit=2.0**-30), "larger `unit`"),
        (lambda: BOOK.default_times(10**12), "in parts"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()
