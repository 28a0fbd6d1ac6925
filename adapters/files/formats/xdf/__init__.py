"""LabRecorder's XDF."""
