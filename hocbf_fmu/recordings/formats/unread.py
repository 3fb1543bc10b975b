"""Files that are not read: other formats, named with the way to convert them, and damaged ones."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ...base.errors import HocbfError

CAN = "Decode it with its DBC file, for example with asammdf or cantools, and save the speed as MDF or CSV."
_PANDAS = "Convert it with pandas: pandas.read_{}(FILE).to_csv('trace.csv')."
_EXPORT = "Export the time and the speed as CSV."
_GPSBABEL = "Convert it to GPX, for example with GPSBabel."
_UNPACK, _XLSX = "Unpack it first.", "Save it from a spreadsheet as xlsx."
_FRAMES = " of undecoded CAN frames"
_BINARY = (
    (rb"PAR1", "a Parquet file", _PANDAS.format("parquet")),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", _PANDAS.format("feather")),
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file", "Save it again in MATLAB, with save('trace.mat', '-v7')."),
    (rb"\x89HDF", "an HDF5 file", f"{_EXPORT} h5py reads it."),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", f"{_EXPORT} xarray reads it."),
    (rb"LOGG.\0\0\0", f"a BLF log{_FRAMES}", CAN),
    (rb"TDSm", "a TDMS file", f"{_EXPORT} npTDMS reads it."),
    (rb"#ROSBAG|\x89MCAP", "a ROS bag or an MCAP file", f"{_EXPORT} PlotJuggler can."),
    (rb"SQLite format 3", "an SQLite database", f"{_EXPORT} sqlite3 -csv -header can."),
    (rb"\x93NUMPY", "a NumPy array", "Convert it with numpy.savetxt('trace.txt', numpy.load(FILE))."),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", _EXPORT),
    (rb".{8}\.FIT", "a Garmin FIT file", _GPSBABEL),
    (rb"%PDF", "a PDF document", "Copy the table into a text file."),
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", _UNPACK),
)
_TEXT = (
    (rb'\s*(?:\{\s*"|\[\s*[\[{\d"]).*[\]}]\s*\Z', "JSON", _PANDAS.format("json")),
    (rb"(?:.*\n)?base (?:hex|dec) +timestamps", f"an ASC log{_FRAMES}", CAN),
    (rb"\s*(?:\( ?[\d.]+\) +)?\w*can\d+ +[\dA-Fa-f]{3,8}(?:#| +\[)", f"a candump log{_FRAMES}", CAN),
    (rb";(?:\$FILEVERSION|#{9}.*Message Number)", f"a TRC log{_FRAMES}", CAN),
    (rb"(?i)(?!.*(?:speed|spd|vel))(?=.*id\b)[^\n]*\b(?:dlc|databytes|extended)\b", f"a table{_FRAMES}", CAN),
    (rb"(?:.*\n)?\$G[A-Z](?:RMC|GGA),", "an NMEA log", _GPSBABEL),
    (rb"\s*<.*<kml\b", "a KML file", _GPSBABEL),
    (rb"\s*<.*<TrainingCenterDatabase\b", "a TCX file", _GPSBABEL),
    (rb"(?i)\s*(?:<.*)?<(?:html|table|Workbook)\b", "a table in HTML or XML", _XLSX),
    (rb"\s*<(?:\?xml|.*</)", "XML, but neither GPX nor SUMO's FCD output", _EXPORT),
)


def as_ascii(content: bytes) -> bytes:
    """Enough of text in any encoding to tell its format."""
    return content.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")


def other_format(head: bytes, tail: bytes) -> str:
    """The refusal for a file that starts and ends so, or '' if its format is not known."""
    for content, formats in ((head, _BINARY), (as_ascii(head[:4096] + tail), _TEXT)):
        for pattern, name, advice in formats:
            if re.match(pattern, content, re.DOTALL):
                return f"this is {name}, which is not read. {advice}"
    return ""


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """For calls of a format's library, which passes on whatever its lower layers raise."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not change a value
            yield
    except (HocbfError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise HocbfError(f"this {kind} is damaged, or cannot be read ({str(error)[:200]}).") from None
