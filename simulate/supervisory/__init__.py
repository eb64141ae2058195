"""What the supervisory tests of banks and other sectors share: table checks and presets."""
