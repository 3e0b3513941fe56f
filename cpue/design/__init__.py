"""Surveys taken as they were designed: stratified indices, and length and age compositions."""
