"""All that MNE reads, and FIF."""
