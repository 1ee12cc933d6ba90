"""Saves rows in each format of a spreadsheet. Keywords name the sheets, and one called Hidden is so.

No library writes xlsb, or error cells in ods, so those files are built here from their specifications.
"""

import io
import struct
import zipfile
from datetime import datetime, timedelta
from email.message import EmailMessage
from html import escape
from typing import NamedTuple

import xlsxwriter
import xlwt


class Failed(str):
    """The error of a formula."""


class Merged(NamedTuple):
    value: object
    rows: int


def archive(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return out.getvalue()


def xlsx(**sheets):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "dd.mm.yy hh:mm"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            if title == "Hidden":
                sheet.hide()
            for row, column, cell, down in _cells(rows):
                if down > 1:
                    sheet.merge_range(row, column, row + down - 1, column, "")
                if isinstance(cell, Failed):
                    sheet.write_formula(row, column, "=1/0", value=str(cell))
                else:
                    sheet.write(row, column, cell)
    return out.getvalue()


def xls(**sheets):
    book, out = xlwt.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title == "Hidden")
        for row, column, cell, down in _cells(rows):
            style = xlwt.easyxf(num_format_str="dd.mm.yy hh:mm" if isinstance(cell, datetime) else "General")
            if isinstance(cell, Failed):
                sheet.row(row).set_cell_error(column, cell)
            elif down > 1:
                sheet.write_merge(row, row + down - 1, column, column, cell, style)
            else:
                sheet.write(row, column, cell, style)
    book.save(out)
    return out.getvalue()


def xlsb(**sheets):
    def record(kind, content=b""):
        return (
            b"".join(bytes([n] if n < 128 else [n & 127 | 128, n >> 7]) for n in (kind, len(content)))
            + content
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def worksheet(rows):
        records = [record(129), record(148, bytes(16)), record(145)]
        for row, column, cell, _ in _cells(rows):
            where = struct.pack("<II", column, isinstance(cell, datetime))
            records.append(record(0, struct.pack("<I", row) + bytes(13)))
            if isinstance(cell, datetime):
                cell = (cell - datetime(1899, 12, 30)) / timedelta(days=1)
            if isinstance(cell, Failed):
                records.append(record(3, where + b"\x07"))
            else:
                is_text = isinstance(cell, str)
                records.append(
                    record(6, where + wide(cell)) if is_text else record(5, where + struct.pack("<d", cell))
                )
        return b"".join([*records, record(146), record(130)])

    listed = b"".join(
        record(156, struct.pack("<II", title == "Hidden", at) + wide(f"r{at}") + wide(title))
        for at, title in enumerate(sheets)
    )
    links = "".join(
        f'<Relationship Id="r{at}" Target="worksheets/sheet{at}.bin"/>' for at in range(len(sheets))
    )
    formats = b"".join(record(47, struct.pack("<HH", 0, number) + bytes(12)) for number in (0, 22))
    return archive(
        {
            "xl/workbook.bin": record(131) + record(143) + listed + record(144) + record(157) + record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>",
            "xl/styles.bin": record(617, struct.pack("<I", 2)) + formats + record(618),
            **{f"xl/worksheets/sheet{at}.bin": worksheet(rows) for at, rows in enumerate(sheets.values())},
        }
    )


def ods(**sheets):
    def cell(value, down):
        if value is None:
            return "<table:covered-table-cell/>"
        kind = 'office:value-type="string"'
        if isinstance(value, Failed):
            kind += ' office:string-value="" calcext:value-type="error"'
        elif isinstance(value, datetime):
            kind = f'office:value-type="date" office:date-value="{value.isoformat()}"'
        elif not isinstance(value, str):
            kind = f'office:value-type="float" office:value="{value}"'
        note = "<office:annotation><text:p>a note</text:p></office:annotation>"
        text = f"<text:p>{escape(value) if isinstance(value, str) else 'as shown'}</text:p>"
        return f'<table:table-cell {kind} table:number-rows-spanned="{down}">{note}{text}</table:table-cell>'

    blanks = '<table:table-cell table:number-columns-repeated="16000"/>'
    tables = "".join(
        f'<table:table table:name="{title}" table:style-name="{title}">'
        + _tagged(rows, cell, "<table:table-row>{}" + blanks + "</table:table-row>")
        + f'<table:table-row table:number-rows-repeated="1048000">{blanks}</table:table-row></table:table>'
        for title, rows in sheets.items()
    )
    hidden = '<style:style style:name="Hidden"><style:table-properties table:display="false"/></style:style>'
    content = (
        f"<office:document-content>{hidden}<office:body>{tables}</office:body></office:document-content>"
    )
    return archive({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


def xml_2003(**sheets):
    def worksheet(title, rows):
        cells = {}
        for row, column, cell, down in _cells(rows):
            kind = {Failed: "Error", str: "String", datetime: "DateTime"}.get(type(cell), "Number")
            text = cell.isoformat(timespec="milliseconds") if kind == "DateTime" else escape(str(cell))
            cells.setdefault(row, []).append(
                f'<Cell ss:Index="{column + 1}" ss:MergeDown="{down - 1}">'
                f'<Data ss:Type="{kind}">{text}</Data></Cell>'
            )
        table = "".join(f'<Row ss:Index="{row + 1}">{"".join(each)}</Row>\n' for row, each in cells.items())
        options = "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>" * (title == "Hidden")
        return f'<Worksheet ss:Name="{title}"><Table>{table}</Table>{options}</Worksheet>'

    body = "".join(worksheet(*sheet) for sheet in sheets.items())
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    return f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}">{body}</Workbook>'.encode()


def html(**sheets):
    def cell(value, down):
        return "" if value is None else f"<TD rowspan={down}><nobr>&nbsp;{escape(str(value))}</nobr>"

    merged = any(isinstance(each, Merged) for rows in sheets.values() for row in rows for each in row)
    filled = [
        [[each if merged or each is not None else "" for each in row] for row in rows]
        for rows in sheets.values()
    ]
    tables = "".join(f"<table>{_tagged(rows, cell, '<tr>{}')}</table>" for rows in filled)
    return f"<html><head><style>td {{}}</style></head><body>{tables}</body></html>".encode()


def mhtml(**sheets):
    message = EmailMessage()
    message.add_related(html(**sheets).decode(), subtype="html", charset="cp1252", cte="quoted-printable")
    message["MIME-Version"] = "1.0"
    return message.as_bytes()


def _cells(rows):
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            if cell is not None and cell != "":
                yield number, column, *(cell if isinstance(cell, Merged) else (cell, 1))


def _tagged(rows, cell, template):
    return "\n".join(
        template.format("".join(cell(*each) if isinstance(each, Merged) else cell(each, 1) for each in row))
        for row in rows
    )
