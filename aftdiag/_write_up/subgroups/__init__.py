"""One variable's ratio within subgroups."""
