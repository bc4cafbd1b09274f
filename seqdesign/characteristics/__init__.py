"""Operating characteristics: analyses of each trial, and their summaries over trials."""
