"""A pack as a working paper: its references, and its HTML, Word and Quarto forms."""
