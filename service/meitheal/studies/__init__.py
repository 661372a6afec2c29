"""Studies: models too large for a request, run as jobs and kept with their inputs."""
