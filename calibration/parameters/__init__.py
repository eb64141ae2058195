"""The parameter set, its file format and its presets."""
