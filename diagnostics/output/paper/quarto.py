"""The report as Quarto Markdown, which reads the pack's figures and a BibTeX file beside it."""

import json
import re
from collections.abc import Iterator
from urllib.parse import quote

from diagnostics.contents import Plot, Table, Text
from diagnostics.output.figures import DPI
from diagnostics.output.formatting import legal
from diagnostics.output.paper.literature import citations
from diagnostics.output.paper.outline import MOST_PRINTED_ROWS, Appendix, Entry, Outline, Paragraph

BIBLIOGRAPHY = "references.bib"
_MARKUP = re.compile(r"[\\`*_{}\[\]<>#|$@~^&!]|(?<=-)-|^[-+=:]|(?<=^\d)[.)](?= )")
_LIVE = re.compile(r"\{(?=\{)|`(?=`)")
_IN_BRACKETS = re.compile(r"(?<!\\)\((@\w+(?:; @\w+)*)\)")


def quarto_files(outline: Outline) -> dict[str, str]:
    """The paper, and its bibliography if it cites anything."""
    files = {"report.qmd": "\n\n".join(_blocks(outline)) + "\n"}
    if outline.references:
        files[BIBLIOGRAPHY] = "\n".join(work.bibtex() for work in outline.references)
    return files


def _blocks(outline: Outline) -> Iterator[str]:
    yield _front_matter(outline)
    for title, paragraphs in outline.chapters.items():
        yield f"# {title}"
        yield from map(_paragraph, paragraphs)
    yield from _list("Checks", outline.cautions)
    if outline.references:
        yield "# References\n\n::: {#refs}\n:::"
    for title, entries in outline.apart():
        yield f"# {title}"
        for entry in entries:
            yield from map(_paragraph, outline.introduction(entry))
            yield from _entry(entry, outline)
    for appendix in outline.appendices:
        yield f"# {_plain(appendix.heading)}"
        yield from map(_paragraph, outline.paragraphs(appendix.section.introduction))
        for entry in appendix.entries:
            yield from _entry(entry, outline)
    yield from _list(outline.notes_heading, outline.notes)


def _list(title: str, lines: list[str]) -> Iterator[str]:
    if lines:
        yield f"# {title}"
        yield "\n".join(f"- {_prose(line)}" for line in lines)


def _front_matter(outline: Outline) -> str:
    pack = outline.pack
    texts = {"title": pack.title, "subtitle": pack.subtitle, "author": pack.author}
    lines = [f"{key}: {json.dumps(_plain(text), ensure_ascii=False)}" for key, text in texts.items() if text]
    if outline.references:
        lines.append(f"bibliography: {BIBLIOGRAPHY}")
    # Under its own name, Quarto would write over report.docx.
    return "\n".join(["---", *lines, "engine: markdown", "format: docx", "output-file: paper", "---"])


def _entry(entry: Entry, outline: Outline) -> Iterator[str]:
    """Quarto numbers the paper's own items. It has no letters for an appendix, so those are written out."""
    item, caption = entry.item, _prose(entry.item.caption)
    anchor = "" if entry.appendix else f"#{_anchor(entry)}"
    if entry.appendix or isinstance(item, Text):
        caption = f"**{entry.label}.** {caption}"
    if isinstance(item, Plot):
        width = f"width={min(6.5, outline.drawings[item].width / DPI):.1f}in"
        yield f"![{caption}]({quote(entry.path)}){{{f'{anchor} {width}'.strip()}}}"
    elif isinstance(item, Table):
        grid = outline.grid(item, MOST_PRINTED_ROWS)
        rows = [[_plain(cell) for cell in row] for row in [grid.headings or [""], *grid.rows]]
        rows.insert(1, ["--:" if numeric else ":--" for numeric in grid.numeric or [False]])
        yield "\n".join(f"| {' | '.join(row)} |" for row in rows)
        yield f": {caption} {{{anchor}}}" if anchor else f": {caption}"
        if remark := grid.remark(entry.path):
            yield _plain(remark)
    elif entry.is_printed:
        yield caption
        # Quarto expands an include, and looks for cells to run, before it reads the fences.
        text = _LIVE.sub(r"\g<0> ", legal(item.text).rstrip())
        yield f"```{{.default shortcodes=false}}\n{text}\n```"


def _anchor(entry: Entry) -> str:
    name = re.sub("[^a-z0-9]+", "-", entry.item.name.lower()).strip("-")
    return f"{'fig' if isinstance(entry.item, Plot) else 'tbl'}-{name}-{entry.number}"


def _paragraph(paragraph: Paragraph) -> str:
    return "".join(map(_piece, paragraph))


def _piece(piece: str | Entry | Appendix) -> str:
    if isinstance(piece, Entry):
        return f"@{_anchor(piece)}"
    return _prose(piece) if isinstance(piece, str) else piece.label


def _prose(text: str) -> str:
    """With Pandoc's citations in place of the written ones."""
    pieces = []
    end = 0
    for match, work in citations(text):
        owner = f"{match[0].rpartition(' ')[0]} [-@{work.key}]"
        pieces += [_plain(text[end : match.start()]), owner if match["owner"] else f"@{work.key}"]
        end = match.end()
    return _IN_BRACKETS.sub(r"[\1]", "".join([*pieces, _plain(text[end:])]))


def _plain(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", re.sub(r"\s+", " ", legal(text)))
