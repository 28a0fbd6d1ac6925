"""CSV, TSV and text, with a row for each sample."""
