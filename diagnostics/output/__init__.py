"""Turn a pack into files: CSV tables, a workbook, figures and the report."""
