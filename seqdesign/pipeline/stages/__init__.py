"""One module for each cached stage. A stage's key covers its module and all that it imports."""
