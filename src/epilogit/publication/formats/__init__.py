"""A table of text, and the formats that it is printed and saved in."""
