"""An empty Word document with the styles of a working paper. Whoever changes a style restyles the whole paper."""

from docx import Document as open_document
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Pt, RGBColor
from docx.styles.style import ParagraphStyle

TEXT_WIDTH = 6.5  # inches
TABLE_POINTS = {"Table Text": 9.0, "Small Table Text": 7.5}
CELL_MARGIN = 0.05  # inches, on each side
_FONT = "Times New Roman"
_TABLE_STYLE = f"""
<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="PaperTable">
  <w:name w:val="Paper Table"/>
  <w:basedOn w:val="TableNormal"/>
  <w:tblPr>
    <w:tblBorders><w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/></w:tblBorders>
    <w:tblCellMar>
      <w:left w:w="{round(1440 * CELL_MARGIN)}" w:type="dxa"/><w:right w:w="{round(1440 * CELL_MARGIN)}" w:type="dxa"/>
    </w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:tcPr><w:tcBorders><w:bottom w:val="single" w:sz="4"/></w:tcBorders></w:tcPr>
  </w:tblStylePr>
</w:style>"""


def blank_document() -> Document:
    """US Letter with margins of an inch, in black type."""
    document = open_document()
    page = document.sections[0]
    page.left_margin = page.right_margin = Inches(1)
    _style(document, "Normal", 11, after=8).paragraph_format.line_spacing = 1
    _style(document, "Body Text", 11, after=8).paragraph_format.line_spacing = 1.1
    _style(document, "Title", 20, after=8, bold=True)
    _style(document, "Subtitle", 12, after=4)
    _style(document, "Heading 1", 14, before=16, after=6, bold=True)
    _style(document, "Heading 2", 12, before=14, after=4, bold=True)
    _style(document, "Caption", 10, before=12, after=6).paragraph_format.keep_together = True
    _style(document, "List Bullet", 11, after=4)
    _style(document, "Footer", 9).paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    for name, points in TABLE_POINTS.items():
        _style(document, name, points, before=1, after=1)
    _style(document, "Table Note", 9, before=3, after=6)
    _style(document, "Listing", 7.5).font.name = "Courier New"
    figure = _style(document, "Figure", 11, before=12).paragraph_format
    figure.alignment = WD_ALIGN_PARAGRAPH.CENTER
    figure.keep_with_next = True
    bibliography = _style(document, "Bibliography", 11, after=4).paragraph_format
    bibliography.left_indent = Inches(0.3)
    bibliography.first_line_indent = Inches(-0.3)
    document.styles.element.append(parse_xml(_TABLE_STYLE))
    for setting in document.settings.element.xpath("w:compat/w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")  # or Word opens it in compatibility mode
    return document


def _style(
    document: Document, name: str, points: float, *, before: float = 0, after: float = 0, bold: bool = False
) -> ParagraphStyle:
    styles = document.styles
    if name not in styles:
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name == "Bibliography").base_style = styles["Normal"]
    style = styles[name]
    for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):  # the template's theme
        inherited.getparent().remove(inherited)
    style.font.name = _FONT
    style.font.size = Pt(points)
    style.font.bold = bold or None
    style.font.color.rgb = RGBColor(0, 0, 0)
    style.paragraph_format.space_before = Pt(before)
    style.paragraph_format.space_after = Pt(after)
    return style
