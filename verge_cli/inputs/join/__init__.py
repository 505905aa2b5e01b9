"""Step 3: the tables' rows are matched, so that every table gives the same samples in the same order."""
