"""Why it works: two figures to play with. They are imported when first opened."""
