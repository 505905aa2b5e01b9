"""Step 1: each file or data frame becomes a `Table` of cells, as it was written."""
