"""Reading data: a snapshot of the user's frame, and its columns by kind."""
