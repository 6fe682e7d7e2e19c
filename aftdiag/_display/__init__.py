"""What the views and panels of every topic are made from."""
