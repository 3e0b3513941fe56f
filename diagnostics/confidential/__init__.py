"""Keep what single vessels and trips did out of a pack."""
