"""Numbers as text; the one renderer of tables, for summaries and reports; and the summary."""
