"""Step 4: each role gets its columns, and their cells become numbers, dates or levels."""
