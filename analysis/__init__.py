"""Analysis of validated datasets. It holds no methods yet, but the import rules already bind it."""
