"""The layouts of published life tables, each recognised in a grid of cells."""
