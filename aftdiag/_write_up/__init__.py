"""Turn results into tables, reports and notebook output."""
