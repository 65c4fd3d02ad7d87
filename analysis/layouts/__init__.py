"""From result rows to pages. Nothing is calculated here."""
