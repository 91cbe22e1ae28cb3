"""The files that users have: text, tables and graphs."""
