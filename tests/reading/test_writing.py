import csv
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_io.writing import read_csv, read_geojson, write_csv, write_geojson

FORMULAS = ["=1+1", "+1", "-1+2", "@SUM(A1)", "\t=1", " =1", "'=1", "-12 5 =7"]


def test_no_cell_starts_a_formula_and_all_come_back(tmp_path):
    frame = pd.DataFrame({"=name": [*FORMULAS, "NA", "", 'नयाँ, "सडक"\n2'], "n": -1.5})
    write_csv(frame, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert not any(name.strip().startswith(tuple("=+-@")) for name, _ in rows)
    assert rows[1][1] == "-1.5"
    pd.testing.assert_frame_equal(read_csv(tmp_path / "a.csv"), frame)


def test_routes_stay_plain_for_other_scripts(tmp_path):
    write_csv(pd.DataFrame({"route_id": [1, 2], "roads": ["-12 5 -7", "-3"]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == b"route_id,roads\r\n1,-12 5 -7\r\n2,-3\r\n"
    assert read_csv(tmp_path / "a.csv", text=("roads",))["roads"].tolist() == ["-12 5 -7", "-3"]


def test_geojson_follows_rfc_7946(tmp_path):
    clockwise = shapely.box(85.3, 27.7, 85.31, 27.71, ccw=False)
    columns = {"name": ["2020-01-01", "टेकु"], "x": [np.nan, np.inf], "ids": [[1, 2], []], "ok": True}
    frame = gpd.GeoDataFrame(columns, geometry=[clockwise, None], crs=4326).to_crs(32645)
    write_geojson(frame, tmp_path / "a.geojson")
    first, second = json.loads((tmp_path / "a.geojson").read_text(encoding="utf-8"))["features"]
    assert first["properties"] == {"name": "2020-01-01", "x": None, "ids": "1 2", "ok": True}
    assert (second["properties"]["x"], second["geometry"]) == (None, None)
    assert shapely.LinearRing(first["geometry"]["coordinates"][0]).is_ccw
    assert gpd.read_file(tmp_path / "a.geojson").geometry[0].equals(clockwise)
    assert read_geojson(tmp_path / "a.geojson")["name"].tolist() == columns["name"]


def test_lines_and_every_type_of_cell_come_back(tmp_path):
    columns = {
        "n": [2**60, -1, -1],
        "x": [1e-7, 0.1 + 0.2, np.nan],
        "ok": [True, False, True],
        "name": pd.Series(['a "b"\n', None, ""], dtype="string"),
    }
    shapes = [shapely.LineString([(0, 0), (1, 0.5), (2, 0)]), shapely.Point(3, 4), None]
    write_geojson(gpd.GeoDataFrame(columns, geometry=shapes, crs=4326), tmp_path / "a.geojson")
    back = read_geojson(tmp_path / "a.geojson")
    assert back.geometry.tolist() == shapes
    for name in ("n", "x", "ok"):
        np.testing.assert_array_equal(back[name], columns[name], strict=True)
    assert back["name"].fillna("blank").tolist() == ['a "b"\n', "blank", ""]


def test_an_empty_layer_keeps_its_columns(tmp_path):
    write_geojson(gpd.GeoDataFrame({"name": []}, geometry=[], crs=4326), tmp_path / "a.geojson")
    assert list(read_geojson(tmp_path / "a.geojson").columns) == ["name", "geometry"]
