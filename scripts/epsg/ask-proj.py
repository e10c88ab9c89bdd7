"""Says what PROJ knows of EPSG codes, as one line of JSON for each.

Reads {"codes": [...] or null, "places": [[u, v], ...]} from standard input. A place is a share of the width and of the
height of a code's area of use.
"""

import json
import math
import re
import sys
import warnings

import pyproj
from pyproj.enums import PJType

warnings.simplefilter("ignore")
pyproj.network.set_network_enabled(False)
KINDS = [PJType.PROJECTED_CRS, PJType.GEOGRAPHIC_2D_CRS, PJType.GEOGRAPHIC_3D_CRS, PJType.COMPOUND_CRS]
current = {code for kind in KINDS for code in pyproj.get_codes("EPSG", kind)}
shifts_by_datum = {}


def helmert_of(pipeline):
    """The seven parameters of a pipeline to WGS 84, as +towgs84 takes them. Small shifts add up."""
    total = [0.0] * 7
    for step in pipeline.split("+step"):
        if "gridshift" in step or "molobadekas" in step:
            return None
        if "+proj=helmert" not in step:
            continue
        given = dict(re.findall(r"\+(\w+)=(\S+)", step))
        turn = -1 if given.get("convention") == "coordinate_frame" else 1
        sign = -1 if "+inv" in step else 1
        for i, name in enumerate(["x", "y", "z", "rx", "ry", "rz", "s"]):
            total[i] += float(given.get(name, 0)) * sign * (turn if name.startswith("r") else 1)
    return tuple(round(value, 6) + 0.0 for value in total)


def shifts_of(geodetic):
    if geodetic.name not in shifts_by_datum:
        try:
            ways = pyproj.transformer.TransformerGroup(geodetic, 4326).transformers
        except (pyproj.exceptions.ProjError, IndexError):
            ways = []
        found = [helmert_of(way.to_proj4() or "") for way in ways]
        shifts_by_datum[geodetic.name] = list(dict.fromkeys(each for each in found if each))
    return shifts_by_datum[geodetic.name]


def attempt(act):
    try:
        return act()
    except (pyproj.exceptions.ProjError, pyproj.exceptions.CRSError):
        return None


def samples_of(crs, area, places):
    west, south, east, north = area
    width = east - west if east > west else east - west + 360
    lngs = [(west + u * width + 180) % 360 - 180 for u, _ in places]
    lats = [south + v * (north - south) for _, v in places]
    xs, ys = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lngs, lats)
    return [
        {"place": place, "position": [lng, lat], "point": [x, y]}
        for place, lng, lat, x, y in zip(places, lngs, lats, xs, ys)
        if math.isfinite(x + y)
    ]


def describe(code, places):
    whole = pyproj.CRS.from_epsg(code)
    crs = whole.sub_crs_list[0] if whole.is_compound else whole
    if not (crs.is_projected or crs.is_geographic) or not crs.area_of_use:
        return None
    first = crs.axis_info[0]
    area = list(crs.area_of_use.bounds)
    esri = attempt(lambda: crs.to_wkt("WKT1_ESRI")) or ""
    return {
        "code": code,
        "names": [whole.name, *re.findall(r'^\w+\["([^"]*)', esri)],
        "isPlain": not whole.is_compound and str(code) in current and len(whole.axis_info) == 2,
        "isGeographic": crs.is_geographic,
        "isNorthFirst": bool(re.match(r"northing|southing|.*latitude", first.name, re.I)),
        "metresPerUnit": first.unit_conversion_factor * (6378137 if crs.is_geographic else 1),
        "area": area,
        "wkt": attempt(lambda: crs.to_wkt("WKT1_GDAL")),
        "proj": attempt(crs.to_proj4),
        "shifts": shifts_of(crs.geodetic_crs),
        "samples": attempt(lambda: samples_of(whole, area, places)) or [],
    }


asked = json.load(sys.stdin)
codes = asked["codes"] or sorted({int(code) for kind in KINDS for code in pyproj.get_codes("EPSG", kind, True)})
print(json.dumps({"proj": pyproj.proj_version_str, "epsg": pyproj.database.get_database_metadata("EPSG.VERSION")}))
for code in codes:
    description = describe(code, asked["places"])
    if description:
        print(json.dumps(description))
