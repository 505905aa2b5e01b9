"""Step 2: each table is rearranged to have one row for each sample."""
