"""This year's run against last year's: what has changed, and what each change did to the index."""
