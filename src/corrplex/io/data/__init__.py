"""Tables of observations."""

from ._data import Data, read_data
from ._sample import read_sample
