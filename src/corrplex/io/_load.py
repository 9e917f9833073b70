"""Opening a saved file: its envelope is checked here, and its content in ``_decode``."""

import json
import math
import re
from typing import Any

from .. import _storage
from .._errors import InputError
from .._fields import json_field, require
from .._tolerances import CORRELATION
from ..calibration import Certificate, Series, decode_certificate, decode_series
from ..couplings import CalibratedLaw, JointLaw
from ..marginals import decode_marginals
from ._decode import decode_law
from ._text import FilePath, decode, located, note, read_bytes

_AGAIN = "Restore it from a copy, or save it again."


def load(path: FilePath) -> JointLaw | Certificate | Series:
    """Read a law, a certificate or a series that ``save`` wrote.

    Nothing in the file is trusted: a law must have its marginals, and a certificate's proof must hold.
    The law gives the same samples as the saved one for the same seed.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    JointLaw, Certificate or Series

    Raises
    ------
    InputError
        The file is truncated, altered, inconsistent or of a newer format. The message says which.

    Examples
    --------
    >>> from corrplex import Marginal, extreme_measure
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> path = Path(mkdtemp()) / "law.json"
    >>> extreme_measure([Marginal([0, 1], [0.5, 0.5])] * 2, [0, 1]).save(path)
    >>> load(path).points
    array([[0, 1],
           [1, 0]])
    """
    try:
        kind, content = _opened(path)
        with located(f"{path} is not a valid {kind}"):
            marginals = decode_marginals(json_field(content, "marginals", list))
            if kind == "series":
                return decode_series(content, marginals)
            if kind == "certificate":
                found: JointLaw | Certificate = decode_certificate(content, marginals)
            else:
                found = decode_law(json_field(content, "law", dict), marginals)
            if isinstance(found, CalibratedLaw):
                require(math.isfinite(found.error), "its correlations cannot be worked out")
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a corrplex file.") from None
    # The best law of an undecided search can be saved too.
    if isinstance(found, CalibratedLaw) and found.error > found.tolerance:
        note(f"{path}: this law misses its target by {found.error:.2g}.")
    if isinstance(found, Certificate) and (raised := found.bound - content["bound"]) > CORRELATION:
        note(f"{path}: the proof holds, but its bound is {raised:.2g} higher than the file says.")
    return found


def _opened(path: FilePath) -> tuple[str, dict[str, Any]]:
    """The kind and content of a file whose version and checksum are right."""
    envelope = _parsed(read_bytes(path), path)
    if not isinstance(envelope, dict) or envelope.get("format") != "corrplex":
        raise _foreign(path)
    version, kind, content = (envelope.get(key) for key in ("version", "kind", "content"))
    if type(version) is not int or version < 1:
        raise InputError(f"{path} has been altered: its format version is {version!r}. {_AGAIN}")
    if version > _storage.FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format version {version}, and this corrplex reads up to version "
            f"{_storage.FORMAT_VERSION}. Upgrade corrplex."
        )
    if kind not in ("law", "certificate", "series") or not isinstance(content, dict):
        raise InputError(f"{path} has been altered: it holds neither a law nor a certificate. {_AGAIN}")
    try:
        intact = envelope.get("sha256") == _storage.checksum(kind, content)
    except ValueError:  # NaN or infinity, which is never written
        intact = False
    if not intact:
        raise InputError(f"{path} has been altered since it was saved: its checksum does not match. {_AGAIN}")
    return kind, content


def _parsed(raw: bytes, path: FilePath) -> Any:
    if not raw.strip():
        raise InputError(f"{path} is empty, perhaps truncated. {_AGAIN}")
    if b"{" not in raw[:1000] or raw.startswith((b"PK", b"\x80")):
        raise _foreign(path)
    text = decode(raw, path).rstrip()
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if not text.lstrip().startswith("{"):
            raise _foreign(path) from None
        # The parser stops at the start of a token that the end of the file cut short.
        cut = error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+\\-]*", text[error.pos :])
        if cut and error.msg != "Extra data":
            raise InputError(f"{path} is truncated: it ends in the middle of its content. {_AGAIN}") from None
        raise InputError(f"{path} has been altered: it is not valid JSON ({error}). {_AGAIN}") from None
    except ValueError:
        raise InputError(f"{path} has been altered: it holds a number too long to read. {_AGAIN}") from None


def _foreign(path: FilePath) -> InputError:
    return InputError(f"{path} is not a corrplex file. Give the JSON file of a saved law or certificate.")
