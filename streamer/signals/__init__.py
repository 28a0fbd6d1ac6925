"""What a recording is made of: streams, channels, roles, units and size limits."""
