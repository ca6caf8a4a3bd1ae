"""The runs that a user keeps: their history, their timelines, and the file that holds them."""
