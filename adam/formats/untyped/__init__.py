"""Reading text that people typed or exported, in which nothing says where the records start or what is a number."""
