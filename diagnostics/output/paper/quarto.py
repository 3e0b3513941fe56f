"""The report as Quarto Markdown, which reads the pack's figures and a BibTeX file beside it."""

import json
import re
from collections.abc import Iterator
from urllib.parse import quote

from diagnostics.contents import Plot, Table
from diagnostics.output.figures import DPI
from diagnostics.output.paper.literature import citations
from diagnostics.output.paper.outline import MOST_PRINTED_ROWS, Entry, Outline, Paragraph

BIBLIOGRAPHY = "references.bib"
_MARKUP = re.compile(r"[\\`*_{}\[\]<>#|$@~^&!]|(?<=-)-|^[-+=:]|(?<=^\d)[.)](?= )")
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
    for title, lines in outline.cautions.items():
        yield f"# {title}"
        yield "\n".join(f"- {_prose(line)}" for line in lines)
    if outline.references:
        yield "# References\n\n::: {#refs}\n:::"
    for title, kind, sections in outline.apart():
        yield f"# {title}"
        for section, entries in sections:
            if section.title:
                yield f"## {_plain(section.title)}"
            yield from map(_paragraph, outline.introduction(section, kind))
            for entry in entries:
                yield from _entry(entry, outline)


def _front_matter(outline: Outline) -> str:
    pack = outline.pack
    texts = {"title": pack.title, "subtitle": pack.subtitle, "author": pack.author}
    lines = [f"{key}: {json.dumps(_plain(text), ensure_ascii=False)}" for key, text in texts.items() if text]
    if outline.references:
        lines.append(f"bibliography: {BIBLIOGRAPHY}")
    # Under its own name, Quarto would write over report.docx.
    return "\n".join(["---", *lines, "engine: markdown", "format: docx", "output-file: paper", "---"])


def _entry(entry: Entry, outline: Outline) -> Iterator[str]:
    item, caption = entry.item, _prose(entry.item.caption)
    if isinstance(item, Plot):
        inches = min(6.5, outline.drawings[item].width / DPI)
        yield f"![{caption}]({quote(entry.path)}){{#{_anchor(entry)} width={inches:.1f}in}}"
    elif isinstance(item, Table):
        grid = outline.grid(item, MOST_PRINTED_ROWS)
        rows = [[_plain(cell) for cell in row] for row in [grid.headings or [""], *grid.rows]]
        rows.insert(1, ["--:" if numeric else ":--" for numeric in grid.numeric or [False]])
        yield "\n".join(f"| {' | '.join(row)} |" for row in rows)
        yield f": {caption} {{#{_anchor(entry)}}}"
        if remark := grid.remark(entry.path):
            yield _plain(remark)
    else:
        yield f"**{entry.label}.** {caption}"
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", item.text))])
        yield f"{fence}{{.default shortcodes=false}}\n{item.text.rstrip()}\n{fence}"


def _anchor(entry: Entry) -> str:
    return f"{re.sub('[^a-z0-9]+', '-', entry.key.lower()).strip('-')}-{entry.number}"


def _paragraph(paragraph: Paragraph) -> str:
    return "".join(_prose(piece) if isinstance(piece, str) else f"@{_anchor(piece)}" for piece in paragraph)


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
    return _MARKUP.sub(r"\\\g<0>", re.sub(r"\s+", " ", text))
