"""Estimators: frames in, estimates out. They know nothing of sheets, studies or tables."""
