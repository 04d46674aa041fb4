"""The top layer: what a region and the coordinator do in a run, from the terms to the certificate."""
