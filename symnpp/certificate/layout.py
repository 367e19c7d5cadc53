"""The certificate's layout, which docs/certificates.md describes. Files of a released version must verify for ever."""

from __future__ import annotations

import hashlib
from struct import Struct
from typing import IO

from symnpp.runtime.clock import heed

FORMAT, VERSION = "symnpp certificate", 3
#: The two members of the zip archive.
SUMMARY, STEPS = "summary.json", "steps.bin"
#: The archive's comment, which ends the file, is the SHA-256 of all that precedes it, in hexadecimal.
CHECKSUM_SIZE = 64

#: Each record starts with its kind and the size of the rest.
HEAD = Struct("<cI")
DECLARE, ENTER, SPLIT, PROPAGATE, COMBINE = b"D", b"E", b"S", b"P", b"C"
AGAIN, SWEEP, MARKED_SWEEP, GROUP_ROWS, GROWTH, PROFILES = b"A", b"W", b"R", b"G", b"T", b"F"
SEPARATE, BEGIN, FINISH, USE, POINT = b"L", b"B", b"Z", b"U", b"O"
#: The numbers of ranges, definitions and squares in an AGAIN record; then quantity, low, high; and quantity, reason.
RANGE, DEFINITION, NUMBER = Struct("<Idd"), Struct("<Ii"), Struct("<I")
NODE = Struct("<Q")
#: quantity, point, the node below it, the node above it
CUT = Struct("<IdQQ")
#: The numbers of rows, estimators and bounds in a COMBINE record.
COUNTS = Struct("<III")
#: row, multiplier
ROW = Struct("<Id")
#: relation, then the coefficients of its result and two arguments, multiplier
ESTIMATOR = Struct("<Ibddd")
#: quantity or EMPTY, side, value
BOUND = Struct("<i?d")
#: The same, then the reason: a row, or -1 - a relation.
REASONED_BOUND = Struct("<i?di")
#: group, multiplier, constant; a coefficient for each of the group's quantities follows
GROUP_ROW = Struct("<Idd")
#: Of a GROWTH record: whether it is at poles, and its start; then quantity, side
START, END = Struct("<?d"), Struct("<I?")
CLAIM = Struct("<d")
EMPTY = -1


class Rejected(Exception):
    """The certificate does not hold, for the reason given."""


def checksum(file: IO[bytes]) -> bytes:
    """What the file's last bytes should be. Leaves the file's position at the first of them."""
    left, digest = file.seek(0, 2) - CHECKSUM_SIZE, hashlib.sha256()
    file.seek(0)
    while left > 0 and (chunk := file.read(min(left, 2**20))):
        heed()
        digest.update(chunk)
        left -= len(chunk)
    return digest.hexdigest().encode()
