"""Drawing: each function takes plain tables and arrays, with names already made into labels, and returns a figure."""
