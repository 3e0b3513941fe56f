"""The report as a Word document: the prose and references, then the tables, the figures and the appendices."""

from datetime import date
from io import BytesIO

from docx.document import Document
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches
from docx.text.paragraph import Paragraph as WordParagraph

from diagnostics.contents import Plot, Table, Text
from diagnostics.output.archive import undated
from diagnostics.output.figures import DPI, Drawing
from diagnostics.output.formatting import legal
from diagnostics.output.paper.outline import MOST_PRINTED_ROWS, Entry, Outline, Paragraph
from diagnostics.output.paper.word_styles import TEXT_WIDTH, blank_document
from diagnostics.output.paper.word_tables import table_elements

_TALLEST = 7.4  # inches, so that a figure shares its page with two headings and its caption


def word_bytes(outline: Outline) -> bytes:
    """The document. Captions are numbered by fields, so Word renumbers them and the text that points at them."""
    paper = _Paper(blank_document(), outline)
    paper.add_title()
    paper.add_prose()
    paper.add_body()
    paper.add_appendices()
    content = BytesIO()
    paper.document.save(content)
    return undated(content)


class _Paper:
    def __init__(self, document: Document, outline: Outline) -> None:
        self.document = document
        self.outline = outline

    def add(self, style: str, text: str = "") -> WordParagraph:
        paragraph = self.document.add_paragraph(legal(text))
        paragraph._p.style = style.replace(" ", "")  # by its id: a search by name reads through every style
        return paragraph

    def add_title(self) -> None:
        pack, properties = self.outline.pack, self.document.core_properties
        properties.title = legal(pack.title)[:255]
        properties.author = legal(pack.author)[:255]
        properties.comments = ""
        self.add("Title", pack.title)
        for line in filter(None, [pack.subtitle, pack.author, date.today().isoformat()]):
            self.add("Subtitle", line)
        _add_field(self.document.sections[0].footer.paragraphs[0], "PAGE", "1")

    def add_prose(self) -> None:
        for title, paragraphs in self.outline.chapters.items():
            self.add("Heading 1", title)
            self._add_paragraphs(paragraphs)
        self._add_list("Checks", self.outline.cautions)
        if self.outline.references:
            self.add("Heading 1", "References")
        for work in self.outline.references:
            self.add("Bibliography", str(work))

    def add_body(self) -> None:
        for title, entries in self.outline.apart():
            self.add("Heading 1", title).paragraph_format.page_break_before = True
            for entry in entries:
                self._add_introduction(self.outline.introduction(entry))
                self._add_entry(entry)

    def add_appendices(self) -> None:
        for place, appendix in enumerate(self.outline.appendices):
            self.add("Heading 1", appendix.heading).paragraph_format.page_break_before = not place
            self._add_introduction(self.outline.paragraphs(appendix.section.introduction))
            for entry in appendix.entries:
                self._add_entry(entry)
        self._add_list(self.outline.notes_heading, self.outline.notes)

    def _add_list(self, title: str, lines: list[str]) -> None:
        if lines:
            self.add("Heading 1", title)
        for line in lines:
            self.add("List Bullet", line)

    def _add_introduction(self, paragraphs: list[Paragraph]) -> None:
        for written in self._add_paragraphs(paragraphs):
            written.paragraph_format.keep_with_next = True

    def _add_entry(self, entry: Entry) -> None:
        if isinstance(entry.item, Table):
            self._add_table(entry, entry.item)
        elif isinstance(entry.item, Plot):
            self._add_figure(entry, self.outline.drawings[entry.item])
        elif entry.is_printed:
            self._add_listing(entry, entry.item)

    def _add_paragraphs(self, paragraphs: list[Paragraph]) -> list[WordParagraph]:
        added = [self.add("Body Text") for _ in paragraphs]
        for written, paragraph in zip(added, paragraphs, strict=True):
            for piece in paragraph:
                if isinstance(piece, Entry):
                    _add_field(written, f"REF {_bookmark(piece)} \\h \\* MERGEFORMAT", piece.label)
                else:
                    written.add_run(legal(piece) if isinstance(piece, str) else piece.label)
        return added

    def _add_caption(self, entry: Entry) -> WordParagraph:
        caption = self.add("Caption")
        number = {qn("w:id"): str(list(self.outline.entries).index(entry.item))}
        caption._p.append(OxmlElement("w:bookmarkStart", number | {qn("w:name"): _bookmark(entry)}))
        caption.add_run(f"{entry.kind} {entry.appendix}")
        _add_field(caption, f"SEQ {entry.kind}{entry.appendix} \\* ARABIC", str(entry.number))
        caption._p.append(OxmlElement("w:bookmarkEnd", number))
        caption.add_run(f". {legal(entry.item.caption)}")
        return caption

    def _add_table(self, entry: Entry, table: Table) -> None:
        self._add_caption(entry).paragraph_format.keep_with_next = True
        grid = self.outline.grid(table, MOST_PRINTED_ROWS)
        for place, element in enumerate(table_elements(grid)):
            if place:
                self.add("Table Note", f"{entry.label}, continued.").paragraph_format.keep_with_next = True
            self.document.element.body.sectPr.addprevious(element)
        self.add("Table Note", grid.remark(entry.path))

    def _add_figure(self, entry: Entry, drawing: Drawing) -> None:
        inches = min(drawing.width / DPI, TEXT_WIDTH, _TALLEST * drawing.width / drawing.height)
        picture = self.add("Figure").add_run().add_picture(BytesIO(drawing.png), width=Inches(inches))
        picture._inline.docPr.set("descr", legal(entry.item.caption))
        self._add_caption(entry)

    def _add_listing(self, entry: Entry, listing: Text) -> None:
        self._add_caption(entry).paragraph_format.keep_with_next = True
        for line in listing.text.strip("\n").splitlines():
            self.add("Listing", line)


def _bookmark(entry: Entry) -> str:
    return f"_Ref{entry.kind}{entry.appendix}{entry.number}"


def _add_field(paragraph: WordParagraph, instruction: str, shown: str) -> None:
    field = OxmlElement("w:fldSimple", {qn("w:instr"): f" {instruction} "})
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)
