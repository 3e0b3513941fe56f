"""Read Excel and OpenDocument workbooks, in memory that follows the table and not the farthest cell."""
