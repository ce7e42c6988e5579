"""The parts of a link, on plain arrays: constellations, DACs, channel models, bands, detection."""
