"""Checks of what would make an index mislead, however well its models fit."""
