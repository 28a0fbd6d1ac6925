"""The simulator, and measures of how well a cascade cleans."""
