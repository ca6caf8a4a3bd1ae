"""The lessons in the window: their card, what drives it, and a lecturer's own text."""
