"""Users' text files as matrices and tables of numbers."""
