"""The parts of a link, on plain arrays: constellations, codes, DACs, channels, detection."""
