"""The one place where files become grids of cells, and grids become files."""
