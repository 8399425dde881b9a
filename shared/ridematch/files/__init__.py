"""Text files as people save them: their encodings, tables and numbers."""
