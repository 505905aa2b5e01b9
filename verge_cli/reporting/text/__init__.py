"""Results as text: tables, the summary, and the report's findings and methods."""
