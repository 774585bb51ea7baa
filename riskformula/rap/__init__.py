"""The risk or rate advancement period."""
