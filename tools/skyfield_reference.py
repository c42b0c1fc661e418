"""Prints Skyfield's passes of a satellite as JSON, with its view at every second of each.

Usage: skyfield_reference.py TLE_FILE LATITUDE,LONGITUDE,HEIGHT START HOURS MIN_ELEVATION
"""

import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84  # type: ignore[import-untyped]

RISE, SET = 0, 2
MOST_LOOKS = 1000


def main() -> None:
    path, place, start_text, hours, mask_deg = sys.argv[1:]
    scale = load.timescale(builtin=True)
    first, second = Path(path).read_text().splitlines()[-2:]
    satellite = EarthSatellite(first, second, ts=scale)
    station = wgs84.latlon(*map(float, place.split(",")))
    start = datetime.fromisoformat(start_text.replace("Z", "+00:00"))
    span = (scale.from_datetime(time) for time in (start, start + timedelta(hours=float(hours))))
    rise = None
    for time, kind in zip(*satellite.find_events(station, *span, float(mask_deg)), strict=True):
        if kind == RISE:
            rise = time.utc_datetime()
        elif kind == SET and rise is not None:
            length_s = (time.utc_datetime() - rise).total_seconds()
            steps = np.arange(0, length_s, max(1, length_s / MOST_LOOKS))
            moments = [rise + timedelta(seconds=float(step)) for step in steps]
            seen = (satellite - station).at(scale.from_datetimes(moments))
            elevation, azimuth, _, _, _, rate = seen.frame_latlon_and_rates(station)
            columns = (elevation.degrees, azimuth.degrees, rate.m_per_s)
            looks = list(zip((moment.isoformat() for moment in moments), *columns, strict=True))
            ends = {"rise": rise.isoformat(), "set": time.utc_datetime().isoformat()}
            print(json.dumps({**ends, "looks": looks}))


if __name__ == "__main__":
    main()
