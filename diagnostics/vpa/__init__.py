"""The tables, figures and checks of a VPA."""
