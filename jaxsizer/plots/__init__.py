"""Figures. Results import these when asked to draw; nothing here changes a global setting."""
