"""The text of an index's paper, in sentences made from the results, so that it tells what was really run."""
