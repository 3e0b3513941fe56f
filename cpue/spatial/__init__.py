"""Positions on the sea: their projection to kilometres, meshes over them and grids of cells."""
