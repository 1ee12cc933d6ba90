"""Input past a limit gets a short refusal that states it, before it takes the memory."""

import gzip
import io
import resource
import subprocess
import zipfile

import pytest
import xlsxwriter
import zstandard

from kitwatch.errors import KitwatchError
from kitwatch.inputs.formats import limits
from kitwatch.publish.outgoing import outgoing
from tests.commands import COMMAND, environment
from tests.events import PAPER
from tests.inputs.reading import HEADER, kits_of, read, save, settings
from tests.inputs.saving import archive, html, ods, xlsb, xml_2003

DEEP = "[" * 150_000 + "]" * 150_000
LONG = "x" * 300_000
FAR = [HEADER.split(","), *[[]] * 400_000, [None] * 103 + ["x"]]


def far_xlsx(cell):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["kit", "item", "delay"])
        sheet.write_row("A2", ["k", "a", 1])
        sheet.write("CZ1048576", cell, book.add_format({"bold": True}))
    return out.getvalue()


def bomb(*names):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as packed:
        for name in names:
            packed.writestr(name, "x")
            packed.getinfo(name).file_size = 3 << 30
    return out.getvalue()


def repeated_ods():
    content = zipfile.ZipFile(io.BytesIO(ods(Data=[["x"]]))).read("content.xml")
    content = content.replace(
        b'rows-spanned="1"', b'rows-spanned="1048576" table:number-columns-repeated="999"'
    )
    return archive({"mimetype": "", "content.xml": content})


PAST = {
    "a line": (lambda: b'{"type":"order","kit":"' + b"a" * (70 << 20), "longer than 64 MiB"),
    "one line in gzip": (lambda: gzip.compress(b"a" * (8 << 20)) * 400, "200 times its size"),
    "blank lines in gzip": (
        lambda: gzip.compress(HEADER.encode()) + gzip.compress(b"\n" * (40 << 20)) * 80,
        "200 times its size",
    ),
    "a document in zstd": (
        lambda: zstandard.compress(b'[{"kit":"') + zstandard.compress(b"a" * (8 << 20)) * 400,
        "200 times its size",
    ),
    "an archive": (lambda: bomb("export.csv"), "200 times its size"),
    "a workbook that is a bomb": (lambda: bomb("xl/workbook.xml"), "200 times its size"),
    "a long header": (lambda: f"{HEADER}{LONG}\n", "131,072 characters"),
    "a long cell": (lambda: f'kit,item,delay\nk,5" fan,{LONG}\n', "131,072 characters"),
    "deep arrays": (lambda: DEEP, "256 levels"),
    "a deep row": (lambda: f'{{"kit":"k","item":"a","delay":{DEEP}}}', "256 levels"),
    "a deep document": (lambda: f'[{{"kit":{DEEP}}}]', "256 levels"),
    "a far cell in xlsx": (lambda: far_xlsx("x"), "row 1,048,576 and column 104.*30,000,000 cells"),
    "a far cell in xlsb": (lambda: xlsb(Data=FAR), "30,000,000 cells"),
    "a far cell in XML": (lambda: xml_2003(Data=FAR), "30,000,000 cells"),
    "a repeated cell in ods": (repeated_ods, "30,000,000 cells"),
    "a span in HTML": (
        lambda: html(Data=[["x"]]).replace(b"rowspan=1", b"colspan=9999999999"),
        "30,000,000 cells",
    ),
}


@pytest.mark.parametrize("case", PAST)
def test_input_past_a_limit_is_refused_by_replay_and_publish(tmp_path, case):
    make, said = PAST[case]
    path = save(tmp_path, make(), "file1")
    for command in (lambda: read(tmp_path, path.read_bytes()), lambda: list(outgoing([path], settings()))):
        with pytest.raises(KitwatchError, match=said) as error:
            command()
        assert len(str(error.value).replace(str(tmp_path), "")) < 200


@pytest.mark.parametrize("case", ["one line in gzip", "a document in zstd", "a far cell in xlsx"])
def test_the_refusal_comes_within_three_gigabytes(tmp_path, case):
    done = subprocess.run(
        [*COMMAND, "replay", save(tmp_path, PAST[case][0]())],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30)),
        capture_output=True,
        env=environment(POLARS_MAX_THREADS="2"),
    )
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1 and b"limit" in done.stderr


def test_a_cell_that_is_only_formatted_is_not_counted(tmp_path):
    assert list(kits_of(read(tmp_path, far_xlsx(None)).plant)) == ["k"]


def test_a_document_on_one_line_has_the_limit_of_a_whole_file(tmp_path, monkeypatch):
    document = b"[%s]" % save(tmp_path, PAPER).read_bytes().strip().replace(b"\n", b",")
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 300)
    assert read(tmp_path, document).account.read == len(PAPER)
    monkeypatch.setattr(limits, "MAX_WHOLE_BYTES", 300)
    with pytest.raises(KitwatchError, match="the limit for its format"):
        read(tmp_path, document)
