"""One module for each step that makes a study's own files from the cache."""
