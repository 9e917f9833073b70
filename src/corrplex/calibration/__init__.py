"""From marginals and a target to a joint law or a proof. The public names are exported by ``corrplex``.

Read ``plan``, then one of the ``strategies``, then ``check``.
"""

from ._clock import DEFAULT_SECONDS, Clock
from ._problem import Problem
from ._verdict import Verdict, remark_of
from .api import caveats_of, warn_of_copied_rows
from .check import Certificate, decode_certificate, recheck, rounded_down
from .groups import Groups
from .series import Series, decode_series, recheck_series
