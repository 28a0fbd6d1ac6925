"""The page that `clean --report` writes."""
