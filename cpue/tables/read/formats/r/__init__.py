"""Read the tables that R saved with `saveRDS` or `save`. Nothing in a file is ever run."""
