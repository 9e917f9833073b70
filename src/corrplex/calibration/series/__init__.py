"""Stationary series: a Gaussian autoregression where there is one, and otherwise a Markov chain."""

from ._fit import decode_series, fit_series, recheck_series
from ._series import Series
