"""HTTP: health checks, Prometheus metrics and the live view. All of it only reads."""
