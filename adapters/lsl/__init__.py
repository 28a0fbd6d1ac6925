"""LabStreamingLayer discovery, inlets and outlets."""
