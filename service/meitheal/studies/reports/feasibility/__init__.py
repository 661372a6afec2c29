"""The feasibility report. Every figure and every verdict in it is computed from the run."""
