import numpy as np
import pytest

from diagnostics import maps
from diagnostics.maps import MapFrame, map_panels


def is_land(axes, longitude, latitude):
    return sum(path.contains_point((longitude, latitude)) for path in axes.collections[0].get_paths()) % 2 == 1


def test_land_is_where_it_should_be():
    _, (axes,) = map_panels(MapFrame.around([-84, -78], [24, 31]))
    assert is_land(axes, -81.6, 28.0)  # central Florida
    assert not is_land(axes, -80.82, 26.95)  # Lake Okeechobee
    assert not is_land(axes, -83.8, 26)
    assert not is_land(axes, -79, 29)


@pytest.mark.parametrize("longitudes", [[172, -163], [172, 197], [-188, -163]])
def test_a_map_runs_across_the_date_line(longitudes):
    region = MapFrame.around(longitudes, [51, 67])
    assert region.continuous(longitudes).tolist() == [172, 197]
    _, (axes,) = map_panels(region)
    assert is_land(axes, 176, 66)  # Chukotka, on each side of the line
    assert is_land(axes, 184, 66.5)
    assert not is_land(axes, 184, 57)
    assert [axes.xaxis.get_major_formatter()(x) for x in (175, 180, 190)] == ["175°E", "180°", "170°W"]


def test_a_plane_or_a_missing_package_gives_a_map_without_a_coast(monkeypatch):
    plane = MapFrame.around(np.array([-84, -78]), [24, 31], degrees=False, names=("X", "Y"))
    figure, (axes,) = map_panels(plane)
    assert (list(axes.collections), plane.credit, figure.get_supxlabel()) == ([], "", "X")
    monkeypatch.setattr(maps, "_DATA", "no_such_package")
    assert MapFrame.around([-85, -78], [24, 31]).credit == ""
