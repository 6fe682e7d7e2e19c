"""How much single subjects decide."""
