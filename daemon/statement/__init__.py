"""Statements from a journal or from history files, as text, a page and a workbook."""
