"""Models of markets. Each yields a year at a time, so no simulation is ever held whole."""
