"""Clock times in R's time zones: the named ones, and POSIX's rules such as "UTC+10", which counts hours west."""

import io
import re
import struct
from contextlib import suppress
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from cpue.support.arrays import Floats

_POSIX_RULE = re.compile(r"([A-Za-z]{3,}|<[\w+-]+>)[+-]?\d[ -~]*")
_STEP = 900  # seconds; clocks change on a quarter of an hour
_YEARS_2_TO_9998 = (-62_104_060_800, 253_370_764_800)


def find_zone(name: str) -> ZoneInfo | None:
    """The zone that R means by a name, if there is one."""
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name.upper() if name.lower() in ("utc", "gmt") else name)
    with suppress(ValueError):
        return _zone_of_rule(name) if _POSIX_RULE.fullmatch(name) else None
    return None


def on_the_clock(seconds: Floats, zone: ZoneInfo) -> Floats:
    """Seconds since 1970 in UTC, as the zone's clocks count them."""
    steps, places = np.unique(np.clip(np.nan_to_num(seconds), *_YEARS_2_TO_9998) // _STEP, return_inverse=True)
    epoch = datetime(1970, 1, 1, tzinfo=zone)
    moments = (zone.fromutc(epoch + timedelta(seconds=step * _STEP)) for step in steps.tolist())
    offsets = np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in moments])
    return seconds + offsets[places]


def _zone_of_rule(rule: str) -> ZoneInfo:
    """Python reads such rules only from the last line of a zone file (RFC 8536), so make one that has nothing else."""
    no_changes = b"TZif2" + bytes(15) + struct.pack(">6l", 0, 0, 0, 0, 1, 4) + bytes(6) + b"UTC\0"
    return ZoneInfo.from_file(io.BytesIO(2 * no_changes + f"\n{rule}\n".encode()))
