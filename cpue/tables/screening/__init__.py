"""Look for records that read cleanly but are wrong. Nothing here changes a table."""
