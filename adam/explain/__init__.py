"""`adam explain`: where a variable comes from, what a change would touch, and why one subject has its value."""
