"""Can this target exist? The answer is a joint law, or a proof that none does."""

import math
from dataclasses import replace

from ... import _limits
from ..._arrays import MatrixLike, TargetLike, as_number
from ..._display import counted, listing
from ..._errors import InputError
from ..._progress import ProgressOption
from ..._target import unlisted_pairs
from ..._tolerances import CORRELATION, LOOSEST
from ...couplings import CalibratedLaw, as_df
from ...marginals import MarginalsLike
from .. import tuning
from .._clock import DEFAULT_SECONDS, timed
from .._verdict import Verdict, law_or_error, verdict_on, with_remark
from ._inputs import as_problem, warn_of_copied_rows
from ._rounding import rounding_remark

METHODS = ("auto", "smooth", "extreme", "rearranged", "gaussian", "t", "hybrid")
_FOR_TAUS = {False: ("auto", "gaussian", "t", "extreme", "rearranged"), True: ("auto", "gaussian")}  # by ties


def check(
    marginals: MarginalsLike | MatrixLike | None = None,
    target: TargetLike | None = None,
    *,
    method: str = "auto",
    df: float | None = None,
    measure: str = "pearson",
    tolerance: float = CORRELATION,
    fewest: bool = False,
    time_limit: float | None = DEFAULT_SECONDS,
    progress: ProgressOption = None,
) -> Verdict:
    """Decide whether any joint distribution with these marginals has the target correlation.

    Parameters
    ----------
    marginals : list or dict of laws, or DataFrame of observations
        A law is a SciPy distribution or a ``Marginal``. Without marginals, a matrix is tested alone: a
        Pearson matrix is then attainable if it is semidefinite.
    target : float, array_like of shape (J, J), DataFrame, or dict of pairs
        One number stands for all pairs, and NaN leaves a pair free. Labels are matched by name, and may
        cover more variables. A dict leaves its other pairs at 0. Observations default to their own.
    method : {"auto", "smooth", "extreme", "rearranged", "gaussian", "t", "hybrid"}
        What the law may be made of. "auto" gives a smooth law or a Gaussian copula, and lists of points on
        the very edge of the attainable set. Only "auto" and "rearranged" can reach that edge.
    df : float
        The degrees of freedom for ``method="t"``.
    measure : {"pearson", "spearman", "kendall", "covariance"}
        Spearman's correlation is taken on mid-ranks, and Kendall's is tau-b. Covariances are turned into
        Pearson correlations, which the verdict then speaks of.
    tolerance : float
        How far each correlation may be from its target, from 1e-9 to 0.01. "Unattainable" then means that
        no law comes so near. Pass 0.01 for a matrix with two decimals. The law's ``error`` is its real miss.
    fewest : bool
        With ``method="extreme"``, use as few extreme measures as possible.
    time_limit : float or None
        Seconds of search, after which the verdict is "undecided".
    progress : bool or callable
        True shows a status line; a function receives each ``Progress``.

    Returns
    -------
    Verdict
        Attainable, with a law; unattainable, with a proof; or undecided, with the best law found.

    Raises
    ------
    InputError
        If the target is no correlation matrix for these variables, or a marginal has no such correlation.

    Warns
    -----
    CopiedRowsWarning
        If the only law found is made of the observations' own rows. With ``tolerance=0.01`` it never is.

    References
    ----------
    Chiu, Jackson & Kreinin (2017), Correlated multivariate Poisson processes and extreme measures.

    Examples
    --------
    >>> from scipy import stats
    >>> coins = [stats.bernoulli(0.5)] * 3
    >>> check(coins, -1 / 3).status
    'attainable'
    >>> verdict = check(coins, -0.4)
    >>> verdict.status, verdict.admissible, verdict.certificate.verify()
    ('unattainable', True, True)
    """
    if method not in METHODS:
        raise InputError(f"`method` is {method!r}, but must be one of {', '.join(map(repr, METHODS))}.")
    if fewest and method != "extreme":
        raise InputError("`fewest` counts extreme measures. Pass method='extreme' with it.")
    if (df is None) == (method == "t"):
        raise InputError("method='t' and `df` go together, as in method='t', df=4.")
    if not CORRELATION <= (allowed := as_number(tolerance, "tolerance")) <= LOOSEST:
        raise InputError(
            f"`tolerance` is {allowed:g}, but must lie between 1e-9 and {LOOSEST:g}. It is how far a "
            "correlation may be from its target; 0.01 suits a target with two decimals."
        )
    with timed(time_limit, progress) as clock:
        problem = as_problem(marginals, target, measure, kendall=True)
        problem = replace(problem, tolerance=allowed, df=math.inf if df is None else as_df(df))
        if measure == "kendall" and method not in (usable := _FOR_TAUS[problem.has_tied_taus]):
            raise InputError(
                f"For these Kendall's taus, `method` must be one of {listing([repr(m) for m in usable])}."
            )
        if method == "extreme":
            what, remedy = "Target pairs for method='extreme'", "Use method='auto'."
            _limits.require_within(len(problem.goal), tuning.EXTREME_PAIRS, what, remedy)
        if fewest:
            _limits.require_within(
                problem.size, tuning.FEWEST_VARIABLES, "Variables for `fewest`", "Leave it out."
            )
        verdict = verdict_on(problem, clock, "fewest" if fewest else method)
        if verdict.certificate and (remark := rounding_remark(problem, verdict.certificate, clock)):
            verdict = with_remark(verdict, remark)
    warn_of_copied_rows(verdict.law)
    if verdict.cause == "out of reach":
        verdict = with_remark(verdict, "It may still be attainable: use method='auto'.")
    if unlisted := unlisted_pairs(target, verdict.names):
        return with_remark(
            verdict, f"The target does not list {counted(unlisted, 'pair')}, which it sets to 0."
        )
    return verdict


def calibrate(
    marginals: MarginalsLike | MatrixLike | None = None,
    target: TargetLike | None = None,
    *,
    method: str = "auto",
    df: float | None = None,
    measure: str = "pearson",
    tolerance: float = CORRELATION,
    fewest: bool = False,
    time_limit: float | None = DEFAULT_SECONDS,
    progress: ProgressOption = None,
) -> CalibratedLaw:
    """A joint distribution with these marginals and, to within ``tolerance``, the target correlation.

    Parameters
    ----------
    marginals, target, method, df, measure, tolerance, fewest, time_limit, progress
        As for ``check``.

    Returns
    -------
    CalibratedLaw

    Raises
    ------
    UnattainableError
        No such law exists. The error's ``certificate`` is the proof.
    UndecidedError
        Neither a law nor a proof was found; ``OutOfReachError`` if the chosen method is the cause.

    Examples
    --------
    >>> from scipy import stats
    >>> calibrate([stats.poisson(1)] * 3, -0.45).corr().round(9)
    array([[ 1.  , -0.45, -0.45],
           [-0.45,  1.  , -0.45],
           [-0.45, -0.45,  1.  ]])
    """
    verdict = check(
        marginals,
        target,
        method=method,
        df=df,
        measure=measure,
        tolerance=tolerance,
        fewest=fewest,
        time_limit=time_limit,
        progress=progress,
    )
    return law_or_error(verdict)
