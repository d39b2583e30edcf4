"""The new binary, on what the old one wrote or shipped."""
