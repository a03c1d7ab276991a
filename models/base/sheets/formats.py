"""Telling a file that is no table by its first bytes, so that a refusal can say what it is."""

import re
from collections.abc import Collection

_AS_CSV = "download or export it as CSV"
_UNPACK = "unpack it first"
_SIGNATURES = {
    b"\x1f\x8b": f"is compressed; {_UNPACK}",
    b"BZh9": f"is compressed; {_UNPACK}",
    b"\xfd7zXZ": f"is compressed; {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"is compressed; {_UNPACK}",
    b"7z\xbc\xaf": f"is a 7-Zip archive; {_UNPACK}",
    b"Rar!\x1a": f"is a RAR archive; {_UNPACK}",
}
_BINARY = {
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
    b"ARROW1": "an Arrow file",
    b"SQLite format 3": "an SQLite database",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"GRIB\x00": "a GRIB weather file",
    b"\x00\x01\x00\x00Standard ": "an Access database",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_TEXT = {  # the first that fits is taken
    r"<.*<(html|table)\b": "an HTML page",
    r"<.*urn:schemas-microsoft-com:office:spreadsheet": "an XML spreadsheet",
    r"<.*naesb\.org/espi": "a Green Button XML feed",
    r"<\?xml|<[\w:]+(\s[^<>]*)?>\s*<": "an XML file",
    r"\{\s*\"[^\"]*\"\s*:|\[\s*(\{\s*\"|\[)": "a JSON file",
    r"\"?100\"?[,;\t]\"?NEM12\b|200,\w{10},\w+,.{0,200}\n300,\d{8},": "a NEM12 meter data file",
    r"\"?100\"?[,;\t]\"?NEM13\b": "a NEM13 meter data file",
    r"LOCATION,[^\n]*\nDESIGN CONDITIONS,": "an EnergyPlus weather file (EPW)",
    r"UNA:\+|UNB\+UNO": "an EDIFACT message, such as MSCONS",
    r"ISA\*\d\d\*": "an X12 EDI message",
}


def why_not_a_table(start: bytes) -> str | None:
    """What a file that begins so is, with the remedy; None if it may be a table."""
    if found := next((text for mark, text in _SIGNATURES.items() if start.startswith(mark)), None):
        return found
    text = start[:4096].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    kinds = [name for mark, name in _BINARY.items() if start.startswith(mark)]
    kinds += [name for pattern, name in _TEXT.items() if re.match(pattern, text, re.DOTALL | re.IGNORECASE)]
    return (
        f"is {kinds[0]}, which is not read; {_AS_CSV}, with a header and a row for each time"
        if kinds
        else None
    )


def why_not_a_workbook(parts: Collection[str]) -> str | None:
    """What a zip archive with these parts is, with the remedy; None if it may be an .xlsx workbook."""
    if "xl/workbook.bin" in parts:
        return "is a binary .xlsb workbook, which is not read; save it as .xlsx or CSV"
    if "content.xml" in parts:
        return "is an OpenDocument file (.ods), which is not read; save it as .xlsx or CSV"
    if not any(part.startswith("xl/") for part in parts):
        return "is a zip archive but no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
    return None
