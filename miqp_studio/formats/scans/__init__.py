"""From stored arrays to a `Scan`: finding out how they were saved, and saying so."""
