"""Read a plan back as it was understood, and caution against what would mislead."""
