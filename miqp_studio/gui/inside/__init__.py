"""The panel that shows what one iteration of a method does. It is imported when first opened."""
