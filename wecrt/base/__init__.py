"""What every package may use: errors, events, array types, and work away from the tick."""
