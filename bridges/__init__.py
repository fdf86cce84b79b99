"""Live sources: a watched folder, and Lab Streaming Layer."""
