"""The ways to find a law or a proof, one to a file. Nothing rests on them: ``check`` has the last word."""

from ._admissible import broken_bound, inadmissible
from ._conflicts import ConflictAlongResidual, ConflictInLatent
from ._data import DataRows, diluted_rows
from ._extreme import ExtremeOnly, ExtremeWithIndependence
from ._gaussian import GaussianCopula, NearbyCopula
from ._grid import WholeGrid
from ._hybrid import CopulaWithTables
from ._points import SinglePoints
from ._rearranged import Rearranged, RearrangedToTheEnd
from ._smooth import SmoothLaw, SmoothLawByMeans
from ._strategy import Cause, Doubt, Fitted, Outcome, Refuted, Stalled, Strategy
from ._student import StudentCopula
from ._tied_taus import TausByLatent
