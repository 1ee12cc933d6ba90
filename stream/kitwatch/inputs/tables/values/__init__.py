"""From the text of one column to its names, dates or numbers."""
