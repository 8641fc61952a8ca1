"""`Model`: what a person writes, read and validated."""
