"""What users call: each function validates its input, runs the plan and has the result checked."""

from ._caratheodory import caratheodory
from ._check import calibrate, check
from ._groups import calibrate_groups
from ._inputs import warn_of_copied_rows
from ._nearest import Repair, caveats_of, nearest
from ._nearest_admissible import nearest_admissible
from ._ranges import Range, correlation_range, expectation_range
from ._reorder import Reordering, reorder
from ._series import calibrate_series
