"""The threads behind the window: runs, the problem in hand, and other long jobs."""
