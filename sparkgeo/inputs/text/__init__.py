"""Text, documents and tables, however they were saved. The other readers start from these."""
