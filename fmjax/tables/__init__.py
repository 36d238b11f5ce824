"""Tables as people save them: CSV, workbooks and Parquet, in any encoding and unit."""
