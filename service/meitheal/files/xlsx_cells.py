"""Two kinds of xlsx cell that the workbook library would lose, rewritten as the text they show.

It reads an error such as #N/A as empty, and 123 under the format 00000 as 123.
"""

import re
import zipfile
from pathlib import Path

_NUMBER = re.compile(rb'<c ((?:(?!\bt="[^n])[^>])*?)>(?:<f\b.*?(?:</f>|/>))?<v>(\d+)</v>')


def with_shown_text(source: Path, copy: Path) -> Path:
    """The same workbook if it has no such cell."""
    with zipfile.ZipFile(source) as archive:
        widths = _padded_styles(archive)
        sheets = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+\.xml$", name)]
        if not widths and not any(b't="e"' in archive.read(name) for name in sheets):
            return source

        def pad(cell: re.Match[bytes]) -> bytes:
            style = re.search(rb'\bs="(\d+)"', cell[1])
            if not style or int(style[1]) not in widths:
                return cell[0]
            attributes = cell[1].replace(b't="n"', b"")
            return b'<c %s t="str"><v>%s</v>' % (attributes, cell[2].zfill(widths[int(style[1])]))

        with zipfile.ZipFile(copy, "w") as rewritten:
            for name in archive.namelist():
                part = archive.read(name)
                if name in sheets:
                    part = part.replace(b't="e"', b't="str"')
                    part = _NUMBER.sub(pad, part) if widths else part
                rewritten.writestr(name, part)
    return copy


def _padded_styles(archive: zipfile.ZipFile) -> dict[int, int]:
    """For each cell style whose number format is all zeros, how many."""
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    formats = {
        number[1]: len(zeros[1])
        for element in re.findall(rb"<numFmt [^>]*>", styles)
        if (number := re.search(rb'numFmtId="(\d+)"', element))
        and (zeros := re.search(rb'formatCode="(0{2,64})"', element))
    }
    in_cells = styles.partition(b"<cellXfs")[2].partition(b"</cellXfs>")[0]
    used = re.findall(rb'<xf\b(?:[^>]*?numFmtId="(\d+)")?', in_cells)
    return {style: formats[number] for style, number in enumerate(used) if number in formats}
