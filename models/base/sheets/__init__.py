"""Text files and workbooks as rows of cells, and cells as numbers."""
