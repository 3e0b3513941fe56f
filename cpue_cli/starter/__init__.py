"""The first recipe for a data file, which `cpue init` writes."""
