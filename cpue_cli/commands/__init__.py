"""The commands that have many flags. They import nothing heavy until they run."""
