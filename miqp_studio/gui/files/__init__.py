"""What the window opens, saves and exports."""
