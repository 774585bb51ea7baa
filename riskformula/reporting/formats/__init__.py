"""A module for each suffix of a report, with a `render` that gives the file's bytes."""
