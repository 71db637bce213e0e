"""Step 1: get the rows of a text, a workbook or a Parquet file."""
