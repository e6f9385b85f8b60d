"""`Report`, and its files. Text, HTML and LaTeX are drawn in `epilogit.formatting`."""
