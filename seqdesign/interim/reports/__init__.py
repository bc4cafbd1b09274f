"""The open and the closed report of a look: as plain values, then as files that are kept."""
