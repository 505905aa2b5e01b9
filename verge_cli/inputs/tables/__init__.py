"""One file or data frame, in whatever form, to a table of named columns."""
