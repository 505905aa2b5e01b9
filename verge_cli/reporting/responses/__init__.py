"""The summary, the heat map and the report of many responses."""
