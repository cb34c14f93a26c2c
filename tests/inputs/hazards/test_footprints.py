import gzip
import json

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from cascade_db.errors import CascadeError
from cascade_db.grid.coordinates import Coordinates, project
from support.hazards import LATITUDE, LONGITUDE, by_element, points, read

G = 9.80665
FLOODS = [{"for": "spans", "probability": 0.001}, {"for": "substations", "probability": 0.5}]


def slope(longitude, latitude):
    """In g. Its peaks on the two lines and the substation between them are 0.3, 0.3 and 0.5."""
    return 0.3 + 0.1 * (longitude + 94) + 0.2 * (latitude - 30)


def peaks(folder, hazard, **keys):
    return by_element(read(folder, hazard, **keys)[0][0], "intensity") / G


def write_raster(path, crs, origin, step, size, value, *, nodata=None, dtype="float32", scale=1.0, bands=1):
    import rasterio
    from rasterio.warp import transform

    column, row = np.meshgrid(np.arange(size) + 0.5, np.arange(size) + 0.5)
    x, y = (origin[0] + step * column).ravel(), (origin[1] - step * row).ravel()
    lon, lat = (x, y) if crs in (None, "EPSG:4326") else map(np.array, transform(crs, "EPSG:4326", x, y))
    shape = {"width": size, "height": size, "count": bands, "dtype": dtype, "nodata": nodata}
    placing = rasterio.Affine(step, 0, origin[0], 0, -step, origin[1])
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=placing, **shape) as raster:
        raster.write((value(lon, lat) / scale).reshape(size, size).astype(dtype), bands)
        raster.scales = [scale] * bands
    return {"footprint": path.name, "unit": "g"}


def write_shakemap(path, *, shift=0.0):
    table = points("pga", slope, shift=shift).sort("lat", descending=True, maintain_order=True)
    fields = [("LON", "dd"), ("LAT", "dd"), ("PGV", "cms"), ("PGA", "pctg")]
    path.write_text(
        '<?xml version="1.0"?><shakemap_grid xmlns="urn:test"><grid_specification nlon="31" nlat="31"/>'
        + "".join(f'<grid_field index="{i}" name="{name}" units="{unit}"/>' for i, (name, unit) in enumerate(fields, 1))
        + "<grid_data>\n"
        + "".join(f"{lon:.4f} {lat:.4f} 20 {100 * pga:.4f}\n" for lat, lon, pga in table.rows())
        + "</grid_data></shakemap_grid>"
    )
    return {"footprint": path.name}


def box(west, south, east, north, **properties):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def write_polygons(folder, *features, **more):
    (folder / "area.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features, **more}))
    return {"footprint": "area.geojson"}


@pytest.mark.parametrize("shift", [0, 274.5])
def test_points_and_a_shakemap_give_the_field_on_either_side_of_the_antimeridian(tmp_path, shift):
    for hazard in (
        {"footprint": points("PGA (g)", slope, shift=shift)},
        write_shakemap(tmp_path / "g.xml", shift=shift),
    ):
        assert_allclose(peaks(tmp_path, hazard, shift=shift), [0.3, 0.3, 0.5], atol=5e-4)


@pytest.mark.parametrize(
    ("crs", "origin", "step", "shift", "more"),
    [
        ("EPSG:4326", (-96, 32), 0.02, 0, {}),
        ("EPSG:4326", (264, 32), 0.02, 0, {"dtype": "int16", "scale": 0.001}),
        ("EPSG:4326", (178.5, 32), 0.02, 274.5, {}),
        ("EPSG:32615", (250e3, 3500e3), 2000, 0, {}),
        ("EPSG:2278", (3.0e6, 14.4e6), 5000, 0, {}),
        ("EPSG:32660", (680e3, 3500e3), 2000, 274.5, {}),
    ],
)
def test_a_raster_gives_the_field_in_any_coordinate_system(tmp_path, crs, origin, step, shift, more):
    hazard = write_raster(
        tmp_path / "a.tif", crs, origin, step, 150, lambda x, y: slope((x - shift) % 360 - 360, y), **more
    )
    assert_allclose(peaks(tmp_path, hazard, shift=shift), [0.3, 0.3, 0.5], atol=0.005)


@pytest.mark.parametrize(
    ("blank", "nodata"), [(-9999, -9999), (255, 255), (np.nan, None), (-9999, None), (65.535, None)]
)
def test_cells_with_no_data_under_the_grid_need_the_users_word(tmp_path, blank, nodata):
    whole = {"dtype": "uint16", "scale": 0.001} if blank == 65.535 else {}
    blank += 1e-4 * bool(whole)

    def field(x, y):
        return np.where((y > 30.5) | (x < -95.5), blank, slope(x, y))

    hazard = write_raster(tmp_path / "a.tif", "EPSG:4326", (-96, 32), 0.02, 150, field, nodata=nodata, **whole)
    with pytest.raises(CascadeError, match=r"no data.* 2 elements \(branch 3 \(3-4-1\) and substation 4\).*no_data"):
        read(tmp_path, hazard)
    assert_allclose(peaks(tmp_path, {**hazard, "no_data": "zero"}), [0.3, 0.3, 0.4], atol=0.005)


def test_rasters_that_leave_doubt_are_refused(tmp_path):
    def refused(match, crs="EPSG:4326", value=slope, keys=(), **more):
        hazard = write_raster(tmp_path / "a.tif", crs, (-96, 32), 0.1, 30, value, **more)
        with pytest.raises(CascadeError, match=match):
            read(tmp_path, {**hazard, **dict(keys)})

    refused("no coordinate system", crs=None)
    refused("2 bands", bands=2)
    refused("Add `unit`", keys={"unit": None})
    refused("misses the grid", crs="EPSG:3857")
    refused("Check its unit", value=lambda x, y: 100 * slope(x, y))
    (tmp_path / "a.tif.aux.xml").write_text(
        "<PAMDataset><PAMRasterBand><Offset>1</Offset></PAMRasterBand></PAMDataset>"
    )
    with pytest.raises(CascadeError, match=r"a\.tif\.aux\.xml changes"):
        read(tmp_path, {"footprint": "a.tif", "unit": "g"})
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset><Histograms/></PAMDataset>")
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:2000])
    with pytest.raises(CascadeError, match="cannot be read as a GeoTIFF"):
        read(tmp_path, {"footprint": "a.tif", "unit": "g"})


def test_a_footprint_that_misses_the_grid_says_where_each_lies(tmp_path):
    for hazard in ({"footprint": points("pga_g", slope)}, write_shakemap(tmp_path / "g.xml")):
        with pytest.raises(CascadeError, match=r"misses the grid.*longitude -96.00 to -93.00.*the grid longitude -85"):
            read(tmp_path, hazard, shift=10)


def test_a_hole_among_points_is_no_data_and_beyond_them_nothing_fails(tmp_path):
    table = points("pga_g", slope)
    with pytest.raises(CascadeError, match=r"no data.*branch 3"):
        read(tmp_path, {"footprint": table.filter(~pl.col("lat").is_between(30.25, 30.85))})
    [event], said = read(tmp_path, {"footprint": table.filter(pl.col("lon") < -94.45)})
    assert event.element_ids.tolist() == [1, -1]
    assert "reaches 2 of 5 elements" in said and "The intensity is 'pga_g'" in said
    one = pl.DataFrame({"lat": [30.0], "lon": [-94.0], "pga_g": [0.2]})
    assert_allclose(peaks(tmp_path, {"footprint": one, "reach_km": 5}), 0.2)
    for bad, match in [
        (one, "reach_km"),
        (pl.concat([table, one]), "another value"),
        (one.with_columns(pgv_cms=1), "which column"),
        (one.rename({"pga_g": "height_m"}).with_columns(flood=1), "which column"),
        (one.rename({"pga_g": "pga ln(g)"}), "logarithms"),
        (one.rename({"pga_g": "sustained 10-min (kt)"}), "mean over 10 minutes"),
    ]:
        with pytest.raises(CascadeError, match=match):
            read(tmp_path, {"footprint": bad})


def test_a_case_in_km_takes_points_in_km_and_nothing_in_degrees(tmp_path):
    in_km = Coordinates(np.array([0.0, 100, 100, 100]), np.array([0.0, 0, 0, 100]), *np.full((2, 4), np.nan))
    table = pl.DataFrame({"x_km": [0, 100, 0, 100], "y_km": [0, 0, 100, 100], "pga_g": [0.1, 0.2, 0.3, 0.4]})
    assert_allclose(peaks(tmp_path, {"footprint": table}, coordinates=in_km), [0.2, 0.2, 0.4])
    with pytest.raises(CascadeError, match="positions are in km"):
        read(tmp_path, write_shakemap(tmp_path / "g.xml"), coordinates=in_km)
    with pytest.raises(CascadeError, match="the case in degrees"):
        read(tmp_path, {"footprint": table})


def test_shakemap_fields_and_faults(tmp_path):
    path = tmp_path / "g.xml"
    hazard, text = write_shakemap(path), path.read_text()
    assert_allclose(G * peaks(tmp_path, {**hazard, "column": "pgv"}, fragility=FLOODS), 0.2)
    path.write_bytes(gzip.compress(text.encode()))
    assert peaks(tmp_path, hazard)[1] == pytest.approx(0.3)
    for changed, keys, match in [
        (text, {"unit": "g"}, "gives PGA in 'pctg'"),
        (text, {"column": "wind"}, "no field 'WIND'"),
        (text.replace('nlat="31"', 'nlat="32"'), {}, "promises 31 × 32"),
        (text[:5000], {}, "XML"),
        ("<kml/>", {}, "no ShakeMap"),
    ]:
        path.write_text(changed)
        with pytest.raises(CascadeError, match=match):
            read(tmp_path, {**hazard, **keys})


@pytest.mark.parametrize("title", ["PSA03", "SA(1.0) g", "spectral_g"])
def test_a_spectral_acceleration_needs_a_curve_of_the_users_own(tmp_path, title):
    hazard = {"footprint": points(title, slope)}
    if title == "PSA03":
        hazard = write_shakemap(path := tmp_path / "g.xml") | {"column": title}
        path.write_text(path.read_text().replace('"PGA"', '"PSA03"'))
    for more in ({}, {"fragility": ["hazus-anchored-slight"]}):
        with pytest.raises(CascadeError, match=r"curve.* a spectral acceleration"):
            read(tmp_path, hazard, **more)
    [event], _ = read(tmp_path, hazard, fragility=[{"for": "substations", "unit": "g", "median": 0.3, "beta": 0.5}])
    assert by_element(event, "probability").max() == pytest.approx(0.5, abs=1e-3)


def test_polygons_fail_the_spans_inside_and_the_deepest_counts(tmp_path):
    [event], _ = read(
        tmp_path, write_polygons(tmp_path, box(-94.5, 29, -93, 30.25, id=7, length_m=9e4)), fragility=FLOODS
    )
    assert_allclose(by_element(event, "probability"), [1 - 0.999**209.5, 0.5, 1 - 0.999**121], rtol=3e-3)
    deep, shallow = box(-94.2, 29, -93, 30.5, depth_ft=10), box(-96, 29, -93, 30.2, depth_ft="1", id=4)
    hazard = write_polygons(tmp_path, deep, shallow)
    assert_allclose(G * peaks(tmp_path, hazard, fragility=FLOODS), 3.048)
    parts = [one["geometry"]["coordinates"] for one in (deep, shallow)]
    hazard = write_polygons(tmp_path, deep | {"geometry": {"type": "MultiPolygon", "coordinates": parts}})
    assert_allclose(G * peaks(tmp_path, hazard, fragility=FLOODS), 3.048)
    hazard = write_polygons(tmp_path, box(179, 29, 181, 30.2, depth_m=2))
    assert_allclose(G * peaks(tmp_path, hazard, fragility=FLOODS, shift=274.5), 2)


def test_the_outline_goes_round_the_worst_of_it(tmp_path):
    [event], _ = read(tmp_path, write_polygons(tmp_path, box(-94.6, 29.98, -94.3, 30.02, depth_m=2)), fragility=FLOODS)
    [line] = np.array(event.outline, float)
    assert_allclose([*line.min(axis=0)[2:], *line.max(axis=0)[2:]], [-94.6, 29.98, -94.3, 30.02], atol=0.01)
    buses = project(LATITUDE, LONGITUDE)
    assert_allclose([line[:, 0].min(), line[:, 0].max()], buses.x_km[0] + 96.3 * np.array([0.4, 0.7]), atol=1)
    assert line[:, 1].mean() == pytest.approx(buses.y_km[0], abs=1)


@pytest.mark.parametrize(
    ("feature", "more", "match"),
    [
        (box(179, 29, -179, 31), {}, "antimeridian"),
        (box(29, -96, 31, -93), {}, "longitude first"),
        (box(0, 0, 1, 1), {}, "misses the grid"),
        (box(-96, 29, -93, 31), {"crs": {"properties": {"name": "EPSG:3857"}}}, "3857"),
        (box(-96, 29, -93, 31, depth_m=1, ice_mm=2), {}, "which property"),
        ({"type": "Feature", "geometry": {"type": "Point", "coordinates": [-94, 30]}}, {}, "is a Point"),
        ({"type": "Feature"}, {}, "cannot be read as GeoJSON"),
    ],
)
def test_polygons_that_leave_doubt_are_refused(tmp_path, feature, more, match):
    with pytest.raises(CascadeError, match=match):
        read(tmp_path, write_polygons(tmp_path, feature, **more), fragility=FLOODS)
