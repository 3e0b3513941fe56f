"""The exchange files of the ICES database of trawl surveys."""
