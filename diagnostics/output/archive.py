"""Office files are ZIP archives that record when they were written."""

import re
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

_DATES = re.compile(rb"<dcterms:(created|modified).*?</dcterms:\1>")


def undated(archive: BytesIO) -> bytes:
    """Without the time of writing, so that the same content makes the same file."""
    content = BytesIO()
    with ZipFile(archive) as dated, ZipFile(content, "w") as plain:
        for name in dated.namelist():
            part = _DATES.sub(b"", dated.read(name)) if name == "docProps/core.xml" else dated.read(name)
            plain.writestr(ZipInfo(name), part, ZIP_STORED if name.endswith(".png") else ZIP_DEFLATED)
    return content.getvalue()
