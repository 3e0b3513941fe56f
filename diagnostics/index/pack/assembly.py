"""Put an index's whole pack together."""

from collections.abc import Callable
from dataclasses import replace

from cpue.errors import CpueError, Remark, warn
from diagnostics.confidential.view import View
from diagnostics.index.diagnosis import diagnose
from diagnostics.index.pack import trend_sections
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.data_section import data_section
from diagnostics.index.pack.fit_sections import effects_section, fit_sections, selection_section
from diagnostics.index.pack.gathering import attempting
from diagnostics.index.pack.headline import headline_pack
from diagnostics.index.pack.influence_section import influence_section
from diagnostics.index.pack.map_section import map_sections
from diagnostics.index.pack.prose.methods import data_text, methods_text
from diagnostics.index.pack.prose.results import results_text, summary_text
from diagnostics.index.pack.review_sections import core_fleet_section, implied_section
from diagnostics.index.pack.sensitivity import sensitivity_section
from diagnostics.index.pack.species_sections import species_sections
from diagnostics.index.smooths.section import smooths_section
from diagnostics.index.spatial.section import field_sections
from diagnostics.pack import Pack


def workshop_pack(analysis: Analysis, step: Callable[[str], None]) -> Pack:
    """The index, and all that a working paper needs to defend it. `step` is told what is being worked on."""
    pack = replace(headline_pack(analysis.main.index, analysis.context), subtitle=f"From {analysis.source}")
    if pack.confidential:
        try:
            view = analysis.view
        except CpueError:  # its message may tell of the withheld years
            warn("The model cannot be refitted without the withheld years, so this pack has only the index.")
            notes = frozenset(note for each in analysis.indices.values() for note in each.index.notes)
            fleet = analysis.context.fleet(analysis.main.model.parts.table)
            view = View(fleet, analysis.main.model.year, analysis.withheld_years, unscreened=notes)
            return replace(pack, confidential=replace(pack.confidential, view=view))
        doubts = [note for note in analysis.described.notes if not isinstance(note, Remark)]
        pack = replace(pack, confidential=replace(pack.confidential, view=view), notes=(*pack.notes, *doubts))
    step("Checking the model")
    diagnosis = None
    with attempting("The checks and the figures of fit"):
        diagnosis = diagnose(analysis.described, vessel=analysis.context.vessel, seed=analysis.seed)
    maps, spatial_checks = map_sections(analysis)
    sections = [
        trend_sections.index_section(analysis),
        data_section(analysis),
        core_fleet_section(analysis),
        *maps,
        *species_sections(analysis),
        selection_section(analysis),
        effects_section(analysis),
        *fit_sections(analysis, diagnosis),
        sensitivity_section(analysis, diagnosis),
        implied_section(analysis),
        smooths_section(analysis),
        *field_sections(analysis, step),
    ]
    step("Finding each term's influence")
    sections.append(influence_section(analysis))
    step("Checking the index's stability")
    sections.append(trend_sections.stability_section(analysis))
    pack = replace(
        pack,
        headline=[*pack.headline, *trend_sections.truth_items(analysis)],
        checks=[*(diagnosis.checks if diagnosis else ()), *spatial_checks],
        data=data_text(analysis),
        methods=methods_text(analysis),
        sections=sections,
    )
    with attempting("The summary and the results"):
        pack = replace(pack, summary=summary_text(analysis, pack.checks), results=results_text(analysis, pack.tables))
    return pack
