"""Everything that touches the world. Installed as `streamer.adapters`."""
