"""The reference of recipe keys is whole."""

from importlib import import_module

import pytest
from typer.testing import CliRunner

from cpue_cli.main import app
from cpue_cli.recipe.reference import shared_sections, workflow_sections
from cpue_cli.registry import WORKFLOWS


@pytest.mark.parametrize("workflow", WORKFLOWS)
def test_every_key_is_described_in_a_sentence(workflow):
    keys = [key for section in shared_sections() + workflow_sections(workflow) for key in section.keys]
    assert [key.name for key in keys if not key.description.endswith(".")] == []
    schema = import_module(WORKFLOWS[workflow]).Recipe.model_json_schema()
    accepted = {name for part in [schema, *schema["$defs"].values()] for name in part.get("properties", ())}
    assert accepted <= {key.name for key in keys}


def test_the_command_prints_them():
    printed = CliRunner().invoke(app, ["keys"], catch_exceptions=False).output
    for line in [
        "[diagnostics.bag_limit]",
        "[[scenarios]]",
        'family = "lognormal"',
        "formula  (required)",
        "trips = 10",
    ]:
        assert f"{line}\n" in printed
    assert "[growth]" in CliRunner().invoke(app, ["keys", "catch-at-age"]).output
