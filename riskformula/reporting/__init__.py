"""The interface that all results share, and their summaries and plots."""
