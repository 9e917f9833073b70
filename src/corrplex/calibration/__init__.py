"""From marginals and a target to a joint law or a proof. The public names are exported by ``corrplex``.

Read ``plan``, then one of the ``strategies``, then ``check``.
"""

from ._clock import DEFAULT_SECONDS, Clock
from ._problem import Problem
from ._verdict import Verdict
from .api import caveats_of
from .check import Certificate, decode_certificate, recheck
from .groups import Groups
from .series import Series, decode_series, recheck_series
from .strategies import STILL_POSSIBLE
