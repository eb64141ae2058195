"""The system-wide stress test of banks and fund types (Fique and Jin 2025, section 2)."""
