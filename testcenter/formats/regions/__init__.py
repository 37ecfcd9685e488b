"""Areas from files: GeoJSON, shapefiles, KML, WKT and lists of corners. The content tells the format."""

from pathlib import Path

from testcenter.formats.catalogs.encodings import with_encoding
from testcenter.formats.files import Source, blamed
from testcenter.formats.regions import corners, geojson, kml, shapefiles, wkt
from testcenter.formats.regions.outlines import Region, region_of
from testcenter.formats.tables.spreadsheets import as_text

__all__ = ["Region", "read_region", "region_of"]

_MAX_BYTES = 256 * 2**20


def read_region(path: Path) -> Region:
    """The union of every polygon in the file. Each note names the file."""
    source = Source.open(path, max_bytes=_MAX_BYTES)
    with blamed(path):
        if (region := shapefiles.read(source, _MAX_BYTES) or kml.read(source, _MAX_BYTES)) is None:
            # Only in a list of corners can a word beyond ASCII matter, since its header may swap the axes.
            text = as_text(source)
            region = geojson.read(text) or wkt.read(text) or corners.read(as_text(with_encoding(source)))
    return Region(region.shape, tuple(f"{path.name}: {note}" for note in region.notes), region.cells)
