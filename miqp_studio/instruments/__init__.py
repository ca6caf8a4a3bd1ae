"""What measures a picture: one file for each instrument, the masks, and the registry."""
