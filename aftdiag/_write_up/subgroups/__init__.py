"""One variable's time ratio within subgroups."""
